// Starts the page, and shows the view that the address names.

import { current, go, hashOf } from "./address.js";
import { theme } from "./charts.js";
import { fill } from "./dom.js";
import { CellView } from "./cell.js";
import { FilesView } from "./files.js";
import { noteVersions } from "./inputs.js";
import { ask } from "./jobs.js";
import { LinkView } from "./link.js";
import { notices } from "./parts.js";
import { PolicyView } from "./policy.js";
import { UsersView } from "./users.js";

const main = document.querySelector("main");
const tabs = [...document.querySelectorAll("nav a")];
const prefersDark = matchMedia("(prefers-color-scheme: dark)");

function paint() {
  const isDark = (sessionStorage.theme ?? (prefersDark.matches ? "dark" : "light")) === "dark";
  document.documentElement.dataset.theme = isDark ? "dark" : "light";
  fill(document.querySelector("#theme"), isDark ? "Light" : "Dark");
  theme(true);
  dispatchEvent(new Event("themed"));
}

// Each view's last settings outlast a reload, though the address holds only those of the one that is shown.
const site = {
  views: Object.create(null),
  lastOf: (name) => JSON.parse(sessionStorage.getItem(name)) ?? { settings: site.views[name].usual, isDraft: false },
  settingsOf: (name) => site.lastOf(name).settings,
  offer: (reply) => {
    noteVersions(reply);
    Object.values(site.views).forEach((view) => view.offer(reply.files));
  },
};

function keep() {
  sessionStorage.setItem(current().view, JSON.stringify(current()));
  for (const tab of tabs) tab.href = hashOf(tab.dataset.view, site.settingsOf(tab.dataset.view));
}

function route() {
  const name = current().view in site.views ? current().view : "policy";
  if (name !== current().view || !Object.keys(current().settings).length) {
    history.replaceState(history.state, "", hashOf(name, site.views[name].usual));
  }
  for (const tab of tabs) {
    site.views[tab.dataset.view].node.hidden = tab.dataset.view !== name;
    tab.ariaCurrent = tab.dataset.view === name ? "page" : null;
    if (tab.ariaCurrent) document.title = `${tab.textContent} · effcap`;
  }
  keep();
  site.views[name].open(current().settings, current().isDraft);
}

function takeDrops() {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  addEventListener("dragover", (event) => hasFiles(event) && (event.preventDefault(), main.classList.add("dragging")));
  addEventListener("dragleave", () => main.classList.remove("dragging"));
  addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    main.classList.remove("dragging");
    site.views.files.upload([...event.dataTransfer.files]);
  });
}

paint();
prefersDark.addEventListener("change", paint);
document.querySelector("#theme").addEventListener("click", () => {
  sessionStorage.theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  paint();
});

const about = await ask("GET", "about");
if (about.forms) {
  Object.assign(site.views, { policy: new PolicyView(about), link: new LinkView(about), users: new UsersView(about),
    cell: new CellView(about), files: new FilesView(about, site) });
  fill(main, Object.entries(site.views).map(([name, view]) => Object.assign(view.node, { id: `${name}-view` })));
  site.offer(about);
  for (const tab of tabs) {
    tab.addEventListener("click", (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      const { settings, isDraft } = site.lastOf(tab.dataset.view);
      if (!tab.ariaCurrent) go(tab.dataset.view, settings, isDraft);
      scrollTo(0, 0);
    });
  }
  addEventListener("popstate", route);
  addEventListener("remembered", keep);
  takeDrops();
  route();
} else fill(main, notices([about.message], true));
