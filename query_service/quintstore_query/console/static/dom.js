// Data reaches the page only as text nodes and properties, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export const seriesColour = (series) => colour(`series-${series % 4}`);

export const trackColours = () => colour("tracks").split(/\s+/);

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const shortName = (iri) => ((iri.includes("://") && iri.match(/[^/#]+$/)?.[0]) || iri).replaceAll("_", " ");

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// Makes a list one tab stop, within which the arrow keys choose.
export function chooseByKeys(list, itemSelector, step) {
  list.addEventListener("keydown", (event) => {
    const move = { ArrowDown: 1, ArrowUp: -1, Enter: 0, " ": 0 }[event.key];
    const item = event.target.closest(itemSelector);
    if (move === undefined || !item) return;
    event.preventDefault();
    step(item, move);
  });
}
