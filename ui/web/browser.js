// Old syntax, and not a module, so that it runs in the browsers that the other scripts fail in.
if (!(window.AbortSignal && AbortSignal.timeout)) {
  var warning = document.createElement("p");
  warning.className = "card";
  warning.setAttribute("role", "alert");
  warning.textContent =
    "This browser is too old: the page can show no reading and sound no alarm. " +
    "It needs Safari 16 (iOS 16) or later, or a current Chrome or Firefox.";
  document.body.insertBefore(warning, document.body.firstChild);
}
