// Starts the console, and switches between its modes and views.
import { byId, counted, save } from "./dom.js";
import { EXAMPLES } from "./examples.js";
import { linkedQuery } from "./link.js";
import { WorldMap } from "./map.js";
import { cancel, showProblem } from "./outcome.js";
import { Overview } from "./overview.js";
import { Querying } from "./querying.js";
import { Searching } from "./searching.js";
import { askForToken, json } from "./server.js";
import { startersFor } from "./starters.js";
import { TimeLine } from "./time-line.js";

const choose = (rows) => mode.choose(rows);
const map = new WorldMap(choose);
const timeLine = new TimeLine({
  choose,
  onDrag: (range) => map.showRange(range),
  onRange: (from, to) => mode.setRange(from, to),
});
const querying = new Querying(map, timeLine, { onRun: showAnswer, onAnswer: arrange });
const searching = new Searching(map, timeLine);
const overview = new Overview(ask);
const VIEWS = ["rows", "plan", "overview", "history"];
let [mode, view, examples] = [querying, "rows", undefined];

function arrange() {
  const isQuery = mode === querying;
  const shown = {
    "query-mode": isQuery,
    drawing: isQuery,
    range: isQuery,
    "search-mode": !isQuery,
    "to-overview": isQuery,
    "to-history": isQuery,
    rows: isQuery && view === "rows",
    pager: isQuery && view === "rows" && querying.table.hasPages,
    hits: !isQuery && view === "rows",
    plan: view === "plan",
    overview: view === "overview",
    history: view === "history",
  };
  [byId("to-query").ariaPressed, byId("to-search").ariaPressed] = [String(isQuery), String(!isQuery)];
  for (const each of VIEWS) byId(`to-${each}`).ariaPressed = String(each === view);
  for (const [id, is] of Object.entries(shown)) byId(id).hidden = !is;
}

async function turnTo(next) {
  view = next;
  arrange();
  if (view !== "overview") return;
  const contents = await overview.refresh();
  if (!contents) return;
  showSize(contents);
  querying.offer([...startersFor(contents), ...(examples ?? [])]);
}

function showAnswer() {
  if (view !== "plan") turnTo("rows");
}

function ask(query) {
  switchTo(querying);
  querying.use(query);
}

function showSize({ statements, revision }) {
  byId("store").textContent = `${counted(statements, "statement")} · revision ${revision}`;
}

function switchTo(next) {
  if (next === mode) return;
  cancel();
  mode.leave();
  mode = next;
  showProblem("");
  showAnswer();
  arrange();
  mode.enter();
}

async function download(accept, name) {
  save(await (await mode.download(accept)).blob(), name);
}

async function start() {
  const needed = [...new Set(EXAMPLES.flatMap(({ needs }) => needs ?? []))];
  const store = await json(
    "console/store",
    needed.map((name) => ["predicate", name]),
  );
  showSize(store);
  if (examples) return;
  examples = EXAMPLES.filter(({ needs }) => !needs || store.predicates.includes(needs));
  if (store.tileUrl) map.useTiles(store.tileUrl);
  querying.offer(examples);
  if (!querying.isBlank) return;
  if (linkedQuery()) return ask(linkedQuery());
  querying.use(examples[0].query, { isAsked: false });
  // The examples were written for the demo's graphs. Any other store opens on its overview.
  if (!examples[0].needs) turnTo("overview");
}

const report = (error) => showProblem(error.message);
byId("to-query").onclick = () => switchTo(querying);
byId("to-search").onclick = () => switchTo(searching);
for (const each of VIEWS) byId(`to-${each}`).onclick = () => turnTo(each);
byId("as-csv").onclick = () => download("text/csv", "answer.csv").catch(report);
byId("as-geojson").onclick = () => download("application/geo+json", "answer.geojson").catch(report);
byId("token-open").onclick = async () => (await askForToken()) && start().catch(report);
addEventListener("hashchange", () => linkedQuery() && ask(linkedQuery()));
start().catch(report);
