import { MAX_NAMED_TILES } from "./page-app.js";

/** Runs in the browser. It builds no markup of its own, so the server's escaping is the only one. */
export const SCRIPT = `
const REFRESH = 5000, MOST_NAMED = ${MAX_NAMED_TILES};
const find = document.getElementById("find"), offline = document.getElementById("offline");
const main = document.querySelector("main");
let served = new Map([...main.children].map((section) => [section.id, section.outerHTML]));
let answeredAt = new Date();

function filter() {
  const wanted = find.value.trim().toLowerCase();
  for (const list of main.querySelectorAll(".grid, .rows")) {
    let matches = 0;
    for (const item of list.children) {
      item.hidden = wanted !== "" && !item.textContent.toLowerCase().includes(wanted);
      if (!item.hidden) matches++;
    }
    list.classList.toggle("few", matches <= MOST_NAMED);
    list.classList.toggle("none", wanted !== "" && matches === 0);
  }
}

// Only what has changed is replaced, and what the reader has unfolded stays so.
function show(page) {
  const fresh = page.querySelector("main"), before = served;
  const unfolded = [...main.querySelectorAll("details[open]")].map(({ id }) => id);
  const sections = [...fresh.children];
  served = new Map(sections.map((section) => [section.id, section.outerHTML]));
  for (const old of [...main.children]) if (before.get(old.id) !== served.get(old.id)) old.remove();
  sections.forEach((section, index) => {
    if (main.children[index]?.id === section.id) return;
    main.insertBefore(document.getElementById(section.id) ?? section, main.children[index] ?? null);
  });
  for (const id of unfolded) document.getElementById(id)?.setAttribute("open", "");
  main.className = fresh.className;
  document.title = page.title;
  if (find.value) filter();
}

async function refresh() {
  try {
    if (document.hidden) return;
    const answer = await fetch(location.pathname, { signal: AbortSignal.timeout(2 * REFRESH) });
    if (!answer.ok) throw new Error(answer.statusText);
    show(new DOMParser().parseFromString(await answer.text(), "text/html"));
    answeredAt = new Date();
    offline.hidden = true;
  } catch {
    offline.textContent = "The daemon does not answer. This is how things stood at " + answeredAt.toLocaleTimeString() + ".";
    offline.hidden = false;
    main.className = "stale";
    document.title = "No answer · shuffle-operator";
  } finally {
    setTimeout(refresh, REFRESH);
  }
}

find.hidden = false;
find.addEventListener("input", () => {
  filter();
  for (const fold of main.querySelectorAll("details")) fold.open = find.value.trim() !== "";
});
setTimeout(refresh, REFRESH);
`;
