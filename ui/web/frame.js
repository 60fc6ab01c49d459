// What stands around every page: the links to the others, and the footer.

import { element, request } from "./page.js";

const PAGES = { "": "Live", "nights.html": "Nights" };

const here = location.pathname.split("/").at(-1).replace("index.html", "");
const links = Object.entries(PAGES).map(([file, name]) => {
  const link = element("a", { href: `./${file}`, id: `to-${name.toLowerCase()}` }, name);
  if (file === here) link.setAttribute("aria-current", "true");
  return link;
});
document.querySelector("nav")?.replaceChildren(...links);

const signOut = element("form", { method: "post", action: "page/sign-out", hidden: true }, element("button", {}, "Sign out"));
document.querySelector("footer").append(signOut);
request("page/clock").then(({ has_controls }) => (signOut.hidden = !has_controls), () => {});
