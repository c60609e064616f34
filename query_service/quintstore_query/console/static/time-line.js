// The time line: a bar for each distinct span, in as few lanes as fit. Very many spans make a histogram.
import { dateAt, ticksBetween } from "./dates.js";
import { byId, colour, counted, seriesColour } from "./dom.js";
import { Histogram } from "./histogram.js";

const [AXIS, MARGIN, TALLEST_LANE, LEAST_FOR_LABELS] = [24, 6, 24, 13];
const MOST_BARS = 2000;
const FONT = "11px system-ui, sans-serif";

export class TimeLine {
  #canvas = byId("time-line");
  #spans = [];
  #bars = [];
  #histogram;
  #width;
  #chosen = new Set();
  #years = [1900, 2030];
  #range;
  #laneHeight;

  // `onDrag` gets the range while it is being dragged, and nothing once that is over.
  constructor({ choose, onDrag, onRange }) {
    const canvas = this.#canvas;
    let from;
    const rangeTo = (x) => [from, x].sort((a, b) => a - b).map((each) => this.#momentAt(each));
    canvas.addEventListener("pointerdown", (event) => {
      from = event.offsetX;
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      const count = this.#histogram?.countAt(event.offsetX);
      canvas.title = count ? counted(count, "date") : (this.#barAt(event)?.label ?? "");
      if (from === undefined || Math.abs(event.offsetX - from) <= 4) return;
      this.showRange(rangeTo(event.offsetX));
      onDrag(this.#range);
    });
    canvas.addEventListener("pointerup", (event) => {
      const width = this.#years[1] - this.#years[0];
      if (Math.abs(event.offsetX - from) > 4) {
        onRange(...rangeTo(event.offsetX).map((each) => dateAt(each, width)));
      } else {
        onDrag();
        choose(this.#histogram?.rowsAt(event.offsetX) ?? this.#barAt(event)?.rows ?? []);
      }
      from = undefined;
    });
    canvas.addEventListener("pointercancel", () => {
      from = undefined;
      onDrag();
    });
    new ResizeObserver(() => this.#layOut()).observe(canvas);
  }

  show(spans, { fit }) {
    const few = spans.length <= MOST_BARS ? spans : [];
    const alike = Map.groupBy(few, ({ value, label, series }) => `${value} ${series} ${label}`);
    this.#bars = Array.from(alike.values(), (same) => {
      const [{ value, label, series }] = same;
      return { value, label, series, rows: same.map(({ row }) => row) };
    });
    this.#bars.sort((a, b) => Math.sign(a.value[0] - b.value[0]) || 0);
    [this.#spans, this.#chosen] = [spans, new Set()];
    this.cover(fit ? spans.map(({ value }) => value) : []);
  }

  // Sets the axis to hold these spans. With none, it stays.
  cover(spans) {
    let [low, high] = [Infinity, -Infinity];
    for (const moment of spans.flat().filter(Number.isFinite)) {
      low = Math.min(low, moment);
      high = Math.max(high, moment);
    }
    const room = (high - low) * 0.06 || 0.001;
    if (low <= high) this.#years = [low - room, high + room];
    this.#layOut();
  }

  select(rows) {
    this.#chosen = new Set(rows);
    this.#draw();
  }

  showRange(range) {
    this.#range = range;
    this.#draw();
  }

  #xOf(moment) {
    const [[low, high], width] = [this.#years, this.#width];
    return Math.min(Math.max(((moment - low) / (high - low)) * width, -8), width + 8);
  }

  #momentAt(x) {
    return this.#years[0] + (x / this.#canvas.clientWidth) * (this.#years[1] - this.#years[0]);
  }

  #barAt({ offsetX: x, offsetY: y }) {
    const lane = Math.floor((y - MARGIN) / this.#laneHeight);
    return this.#bars.findLast((bar) => bar.lane === lane && bar.from - 2 <= x && x <= bar.to + 2);
  }

  #histogramOf(spans) {
    return new Histogram(spans, (moment) => this.#xOf(moment), this.#width);
  }

  #layOut() {
    this.#width = this.#canvas.clientWidth;
    this.#histogram = this.#spans.length > MOST_BARS ? this.#histogramOf(this.#spans) : undefined;
    const height = this.#canvas.clientHeight - AXIS - MARGIN;
    const mostLabelled = Math.floor(height / LEAST_FOR_LABELS);
    const labelled = this.#bars.length <= 200 ? this.#pack(true, mostLabelled + 1) : Infinity;
    const lanes = labelled <= mostLabelled ? labelled : this.#pack(false, Math.max(Math.floor(height / 2), 1));
    this.#laneHeight = Math.min(height / lanes, TALLEST_LANE);
    this.#draw();
  }

  // Returns the number of lanes. Beyond `most`, bars overlap.
  #pack(withLabels, most) {
    const [pen, ends] = [this.#canvas.getContext("2d"), []];
    pen.font = FONT;
    for (const [n, bar] of this.#bars.entries()) {
      bar.left = this.#xOf(bar.value[0]);
      bar.right = Math.max(this.#xOf(bar.value[1]), bar.left + (withLabels ? 6 : 3));
      [bar.from, bar.to, bar.text] = [bar.left, bar.right, withLabels ? bar.label.slice(0, 48) : ""];
      const room = withLabels ? pen.measureText(bar.text).width + 10 : 0;
      bar.isInside = room <= bar.right - bar.left;
      if (!bar.isInside && bar.right + room > this.#canvas.clientWidth) bar.from -= room;
      else if (!bar.isInside) bar.to += room;
      const free = ends.findIndex((end) => end + 3 <= bar.from);
      bar.lane = free >= 0 ? free : ends.length < most ? ends.length : n % most;
      ends[bar.lane] = Math.max(ends[bar.lane] ?? 0, bar.to);
    }
    return ends.length;
  }

  #draw() {
    const canvas = this.#canvas;
    const [width, height, pen] = [canvas.clientWidth, canvas.clientHeight, canvas.getContext("2d")];
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { font: FONT, textBaseline: "middle", textAlign: "center" });
    const fill = (style, alpha = 1) => Object.assign(pen, { fillStyle: style, globalAlpha: alpha });
    const years = this.#years[1] - this.#years[0];
    let labelledDay;
    for (const moment of ticksBetween(...this.#years, Math.floor(width / (years > 8 ? 60 : 120)))) {
      const x = Math.round(this.#xOf(moment));
      fill(colour("line")).fillRect(x, 0, 1, height - AXIS + 4);
      if (x <= 14 || x >= width - 14) continue;
      // A day is named once, at its first time.
      const [day, time] = dateAt(moment, years).split("T");
      const label = [day === labelledDay && time ? "" : day, time].filter(Boolean).join(" ");
      const half = pen.measureText(label).width / 2 + 4;
      fill(colour("quiet")).fillText(label, Math.min(Math.max(x, half), width - half), height - AXIS / 2 + 2);
      labelledDay = day;
    }
    const [text, inverse, chosen] = ["text", "on-accent", "chosen"].map(colour);
    const [colours, lane] = [[0, 1, 2, 3].map(seriesColour), this.#laneHeight];
    const { yes = [], no = [] } = Object.groupBy(this.#bars, ({ rows }) =>
      rows.some((row) => this.#chosen.has(row)) ? "yes" : "no",
    );
    pen.textAlign = "left";
    for (const [n, bar] of no.concat(yes).entries()) {
      const [top, thickness] = [MARGIN + bar.lane * lane, Math.max(lane * 0.85 - 0.5, n < no.length ? 1.5 : 4)];
      fill(n < no.length ? colours[bar.series % 4] : chosen, yes.length && n < no.length ? 0.7 : 1).beginPath();
      pen.roundRect(bar.left, top, bar.right - bar.left, thickness, 3);
      pen.fill();
      const x = bar.isInside ? Math.max(bar.left, 0) : bar.from < bar.left ? bar.from : bar.right;
      if (bar.text) fill(bar.isInside ? inverse : text).fillText(bar.text, x + 5, top + thickness / 2 + 0.5);
    }
    if (this.#histogram) {
      const [bottom, tallest] = [height - AXIS, height - AXIS - MARGIN];
      const picked = this.#chosen.size ? this.#spans.filter(({ row }) => this.#chosen.has(row)) : [];
      this.#histogram.draw(fill(colours[this.#spans[0].series % 4], 0.8), bottom, tallest);
      // One chosen row would be too low to see at the scale of the others.
      this.#histogramOf(picked).draw(
        fill(chosen),
        bottom,
        tallest,
        this.#chosen.size > 1 ? this.#histogram.most : undefined,
      );
    }
    if (this.#range) {
      const [left, right] = this.#range.map((moment) => this.#xOf(moment));
      fill(chosen, 0.1).fillRect(left, 0, right - left, height - AXIS);
      for (const x of [left, right]) fill(chosen).fillRect(x - 0.5, 0, 1.5, height - AXIS);
    }
  }
}
