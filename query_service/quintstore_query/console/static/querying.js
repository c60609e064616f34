// The query mode: ties the editor to the table, the map and the time line.
import { Answer } from "./answer.js";
import { Completion } from "./completion.js";
import { spanOf } from "./dates.js";
import { byId, counted, element } from "./dom.js";
import { Drawing } from "./drawing.js";
import { Editor } from "./editor.js";
import * as filters from "./filters.js";
import { History } from "./history.js";
import { copyLink, showInAddress } from "./link.js";
import { attempt, cancel, isRunning } from "./outcome.js";
import { json, post } from "./server.js";
import { Table } from "./table.js";

const { ON_MAP, ON_TIME_LINE } = filters;

export class Querying {
  table = new Table((rows) => this.choose(rows));
  #editor = new Editor(() => this.run());
  #history = new History((query) => this.use(query));
  #answer = new Answer();
  #asked;
  #coversStore = false;
  #map;
  #timeLine;
  #drawing;
  #onRun;
  #onAnswer;

  constructor(map, timeLine, { onRun, onAnswer }) {
    [this.#map, this.#timeLine, this.#onRun, this.#onAnswer] = [map, timeLine, onRun, onAnswer];
    const onDrawn = (region) => this.#filter(ON_MAP, filters.inRegion(byId("place-variable").value, region));
    this.#drawing = new Drawing(map, { onDrawn, onChange: () => this.#showFilters() });
    new Completion(this.#editor);
    this.#editor.area.addEventListener("input", () => this.#showFilters());
    byId("run").onclick = () => (isRunning() ? cancel() : this.run());
    byId("copy-link").onclick = async ({ target }) => {
      target.textContent = (await copyLink(this.#editor.text)) ? "Copied" : "Copy the address";
      setTimeout(() => (target.textContent = "Link"), 3000);
    };
    byId("clear-place").onclick = () => this.#filter(ON_MAP, undefined);
    byId("clear-time").onclick = () => this.#filter(ON_TIME_LINE, undefined);
    byId("range").onsubmit = (event) => {
      event.preventDefault();
      this.setRange(...["from", "to"].map((side) => event.target.elements[side].value.trim()));
    };
  }

  offer(examples) {
    const menu = byId("examples");
    menu.replaceChildren(menu.options[0], ...examples.map(({ title }) => element("option", {}, title)));
    menu.onchange = () => menu.selectedIndex && this.use(examples[menu.selectedIndex - 1].query);
    menu.onblur = () => (menu.selectedIndex = 0);
  }

  get isBlank() {
    return !this.#editor.text;
  }

  use(query, options) {
    this.#editor.text = query;
    return this.run(options);
  }

  enter() {
    if (this.#editor.text) this.run({ isAsked: false });
  }

  leave() {
    this.#drawing.use(undefined);
  }

  // After a filter is drawn, the map and the time line keep their view. The page runs some queries unasked.
  // A link also leads here without a click, so this must only ever call a route that cannot write.
  async run({ fit = true, isAsked = true } = {}) {
    const query = this.#editor.text;
    if (isAsked) {
      this.#onRun();
      showInAddress(query);
    }
    const error = await attempt(async (signal) => {
      const sent = await json("console/answer", { query }, { signal });
      this.#asked = query;
      this.#show(new Answer(sent), fit);
      const count = counted(this.#answer.rows.length, "row");
      if (isAsked) this.#history.add(query, count);
      const cut = sent.isCut ? [`Only the first ${count} are shown. A download has them all.`] : [];
      return { summary: count, warnings: [...sent.warnings, ...cut], plan: sent.plan };
    });
    if (error) this.#map.showRange(undefined);
    if (error && isAsked) this.#history.add(query, error.name === "AbortError" ? "stopped" : "failed");
    if (error?.details?.line && query === this.#editor.text)
      this.#editor.markError(+error.details.line, +error.details.column);
  }

  choose(rows) {
    for (const view of [this.table, this.#map, this.#timeLine]) view.select(rows);
  }

  setRange(from, to) {
    this.#filter(ON_TIME_LINE, (from || to) && filters.inRange(byId("time-variable").value, from, to));
  }

  download(accept) {
    return post(accept === "text/csv" ? "sparql" : "console/features", { query: this.#asked }, { accept });
  }

  #show(answer, fit) {
    this.#answer = answer;
    this.#coversStore &&= !fit;
    this.table.show(answer);
    this.#map.show(answer, { fit });
    this.#timeLine.show(answer.spans, { fit });
    this.#showFilters();
    this.#onAnswer();
    if (fit && !answer.spans.length && answer.places.some(({ value }) => value.type.endsWith("LineString")))
      this.#coverStore();
  }

  // Lines carry no dates, so the range to filter them by is dragged within the store's own.
  async #coverStore() {
    const answer = this.#answer;
    if (!filters.slotsOf(this.#asked).interval) return;
    const { dates = [] } = await json("console/extent", {}).catch(() => ({}));
    if (answer !== this.#answer || !dates.length || byId("query-mode").hidden) return;
    this.#coversStore = true;
    this.#timeLine.cover(dates.map(spanOf));
    this.#showFilters();
  }

  #offerVariables(id, marks, slot) {
    const [menu, names] = [byId(id), filters.variablesOf(this.#editor.text)];
    menu.onchange = () => (menu.dataset.picked = menu.value);
    // Lines that `track` computes are filtered by its arguments, and not by an entity's own place or life span.
    const last = this.#answer.places.at(-1);
    const isComputed = last && !names.includes(last.variable);
    const likely = [menu.dataset.picked, isComputed && slot, marks[0]?.variable, slot, menu.value, names[0]];
    const chosen = likely.find((name) => names.includes(name));
    menu.replaceChildren(
      ...names.map((value) => element("option", { value, selected: value === chosen }, `?${value}`)),
    );
    for (const control of menu.closest(".tools").querySelectorAll("button, input, select"))
      control.disabled = !names.length;
  }

  #filter(origin, condition) {
    if (condition && !byId("place-variable").value) return this.#showFilters();
    this.#editor.text = filters.withFilter(this.#editor.text, origin, condition);
    this.run({ fit: !condition });
  }

  #showFilters() {
    const [place, time] = [ON_MAP, ON_TIME_LINE].map((origin) => filters.filterOf(this.#editor.text, origin));
    const [range, { elements }] = [filters.rangeOf(time), byId("range")];
    this.#map.showRegion(filters.regionOf(place));
    this.#timeLine.showRange(range && spanOf(range.join("/")));
    [elements.from.value, elements.to.value] = range ?? ["", ""];
    [byId("clear-place").hidden, byId("clear-time").hidden] = [!place, !time];
    const { places, spans } = this.#answer;
    const { location, interval } = filters.slotsOf(this.#editor.text);
    this.#offerVariables("place-variable", places, location);
    this.#offerVariables("time-variable", spans, interval);
    const note = places.length ? "" : "No places";
    byId("map-note").textContent = this.#drawing.isActive ? "Drag, or press Enter for this view" : note;
    byId("time-note").textContent = time ? "" : spans.length || this.#coversStore ? "Drag to filter" : "No dates";
  }
}
