// The overview of the store: its extent, classes, predicates and graphs, and queries to start from.
import { extentOf } from "./dates.js";
import { byId, counted, element } from "./dom.js";
import { json } from "./server.js";
import { queryFor, queryForGraph, startersFor } from "./starters.js";

export class Overview {
  #use;
  #request;

  // `use` runs a query.
  constructor(use) {
    this.#use = use;
  }

  // The extent takes longest, so it comes last. Resolves to the facts about the store, unless they could not be read.
  async refresh() {
    this.#request?.abort();
    const { signal } = (this.#request = new AbortController());
    const fill = async (id, route, draw) => {
      const host = byId(id);
      if (!host.children.length) host.append(note("Reading the store…"));
      try {
        const sent = await json(route, {}, { signal });
        host.replaceChildren(...draw(sent));
        return sent;
      } catch (error) {
        if (!signal.aborted) host.replaceChildren(note(`This could not be read: ${error.message}`));
      }
    };
    const contents = await fill("contents", "console/contents", (sent) => this.#contents(sent));
    fill("extent", "console/extent", extent);
    return contents;
  }

  #contents(sent) {
    const { classes, predicates, graphs, hasMoreClasses, hasMorePredicates, graphCount } = sent;
    if (!predicates.length) return [note("The store is empty. Add data with quintstore load.")];
    const starters = startersFor(sent).map(({ title, query }) => this.#button(query, title));
    const graphsTitle = graphCount > graphs.length ? `Largest of ${counted(graphCount, "graph")}` : "Graphs";
    const hasNamedGraphs = graphs.some(({ name }) => name !== null);
    return [
      element("div", { id: "starters", role: "group", ariaLabel: "Queries to start from" }, ...starters),
      this.#list("classes", hasMoreClasses ? "Largest classes" : "Classes", "members", classes),
      this.#list("predicates", hasMorePredicates ? "Most used predicates" : "Predicates", "statements", predicates),
      ...(hasNamedGraphs ? [this.#list("graphs", graphsTitle, "statements", graphs, queryForGraph)] : []),
    ];
  }

  #list(id, title, unit, entries, queryOf = queryFor) {
    const items = entries.map((entry) => {
      const traits = entry.hasTracks ? ["tracks"] : [entry.isLocated && "place", entry.isTimed && "time"];
      const name = entry.name ?? "(unnamed)";
      const button = this.#button(
        queryOf(entry),
        element("span", { className: "name" }, name.replace(/^.+:\/\/.*[/#](?=.)/, "")),
        element("small", { className: "quiet" }, traits.filter(Boolean).join(", ")),
        element("span", { className: "end" }, entry.count.toLocaleString("en")),
      );
      button.title = name;
      button.style.setProperty("--share", `${(100 * entry.count) / entries[0].count}%`);
      return element("li", {}, button);
    });
    const heading = element("h3", {}, title, element("span", { className: "quiet end" }, unit));
    return element("section", { id }, heading, items.length ? element("ul", {}, ...items) : note("None"));
  }

  #button(query, ...children) {
    return element("button", { disabled: !query, onclick: () => this.#use(query) }, ...children);
  }
}

const note = (text) => element("p", { className: "quiet" }, text);

function extent({ statements, boxes, dates }) {
  const side = (pick, n, [below, above]) => {
    const degrees = pick(...boxes.map((box) => box[n]));
    return `${Math.abs(degrees).toFixed(2)}° ${degrees < 0 ? below : above}`;
  };
  const between = (n, letters) => `${side(Math.min, n, letters)} to ${side(Math.max, n + 2, letters)}`;
  const outermost = (end) => dates.toSorted((a, b) => extentOf(a)[end] - extentOf(b)[end]).at(-end);
  const facts = {
    Size: counted(statements, "statement"),
    Space: boxes.length ? `${between(0, "SN")}, ${between(1, "WE")}` : "No points",
    Time: dates.length ? `${outermost(0)} to ${outermost(1)}` : "No dates",
  };
  const entries = Object.entries(facts).flatMap(([name, text]) => [element("dt", {}, name), element("dd", {}, text)]);
  return [element("dl", {}, ...entries)];
}
