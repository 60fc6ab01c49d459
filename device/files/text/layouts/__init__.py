"""One recogniser for each way of laying out text that is not a plain table.

A recogniser is shown the first lines. If it knows them, it gives a `Form`: how to rewrite the lines
as a plainer table, and what they state. The later ones then see the rewritten lines, until one
names the columns. To add a layout, write such a function and list it here.
"""

from device.files.text.layouts import bursts, emotibit, fifo, headers, labelled, printed, tagged

RECOGNISERS = (
    headers.opensignals,
    headers.empatica,
    headers.biosppy,
    headers.rate_in_title,
    fifo.blocks,
    printed.byte_strings,
    printed.tuples,
    emotibit.packets,
    emotibit.channel_file,
    printed.hexadecimal,
    tagged.teleplot,
    tagged.pulse_sensor,
    tagged.initials,
    tagged.words_before_values,
    tagged.tag_column,
    bursts.bursts,
    labelled.labelled,
)
