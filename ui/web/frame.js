// What stands around every page: the links to the others, and the footer.

import { send } from "./command.js";
import { element, request, setText } from "./page.js";

const PAGES = { "": "Live", "nights.html": "Nights", "history.html": "History", "study.html": "Study" };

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

// A node's battery, and its clock where that was never set. Asking also keeps its own Wi-Fi on.
const battery = element("span", { className: "hint" });
const wrongTime = element("span");
const useOurs = element("button", {}, "Use this phone's time");
const offer = element("div", { id: "wrong-time", className: "card heading", hidden: true }, wrongTime, useOurs);
offer.style.gridColumn = "1 / -1";
useOurs.onclick = async () => (offer.hidden = !!(await send(useOurs, "page/device/time", Date.now() / 1000, { done: "The time is set." })));

async function askDevice() {
  const found = await request(`page/device?phone_s=${Math.round(Date.now() / 1000)}`).catch(() => null);
  setText(battery, found?.battery_percent == null ? "" : `Battery ${found.battery_percent} %`);
  offer.hidden = !found?.wrong_time_s;
  if (!offer.hidden) setText(wrongTime, `The network has not set the device's clock. It says ${new Date(1000 * found.wrong_time_s).toLocaleString()}.`);
}

if (document.querySelector("nav")) {
  document.querySelector("nav").before(battery);
  document.querySelector("main").prepend(offer);
  askDevice();
  setInterval(askDevice, 30_000);
}
