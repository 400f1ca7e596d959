import { MAX_NAMED_TILES } from "./page-app.js";

/** Runs in the browser. It builds no markup of its own, so the server's escaping is the only one. */
export const SCRIPT = `
const REFRESH_INTERVAL = 5000, MAX_NAMED_TILES = ${MAX_NAMED_TILES};
const find = document.getElementById("find"), offline = document.getElementById("offline");
const main = document.querySelector("main");
let served = new Map([...main.children].map((section) => [section.id, section.outerHTML]));
let respondedAt = new Date();

function filter() {
  const wanted = find.value.trim().toLowerCase();
  for (const list of main.querySelectorAll(".grid, .rows")) {
    let matches = 0;
    for (const item of list.children) {
      item.hidden = wanted !== "" && !item.textContent.toLowerCase().includes(wanted);
      if (!item.hidden) matches++;
    }
    list.classList.toggle("few", matches <= MAX_NAMED_TILES);
    list.classList.toggle("none", wanted !== "" && matches === 0);
  }
}

// Only what has changed is replaced, and what the reader has expanded stays open.
function show(page) {
  const fresh = page.querySelector("main"), before = served;
  const expanded = [...main.querySelectorAll("details[open]")].map(({ id }) => id);
  const sections = [...fresh.children];
  served = new Map(sections.map((section) => [section.id, section.outerHTML]));
  for (const old of [...main.children]) if (before.get(old.id) !== served.get(old.id)) old.remove();
  sections.forEach((section, index) => {
    if (main.children[index]?.id === section.id) return;
    main.insertBefore(document.getElementById(section.id) ?? section, main.children[index] ?? null);
  });
  for (const id of expanded) document.getElementById(id)?.setAttribute("open", "");
  main.className = fresh.className;
  document.title = page.title;
  if (find.value) filter();
}

async function refresh() {
  try {
    if (document.hidden) return;
    const response = await fetch(location.pathname, { signal: AbortSignal.timeout(2 * REFRESH_INTERVAL) });
    if (!response.ok) throw new Error(response.statusText);
    show(new DOMParser().parseFromString(await response.text(), "text/html"));
    respondedAt = new Date();
    offline.hidden = true;
  } catch {
    offline.textContent = "The daemon is not responding. This page was last updated at " + respondedAt.toLocaleTimeString() + ".";
    offline.hidden = false;
    main.className = "stale";
    document.title = "No response · shuffle-operator";
  } finally {
    setTimeout(refresh, REFRESH_INTERVAL);
  }
}

find.hidden = false;
find.addEventListener("input", () => {
  filter();
  for (const details of main.querySelectorAll("details")) details.open = find.value.trim() !== "";
});
setTimeout(refresh, REFRESH_INTERVAL);
`;
