// Turns the server's batches into rows, and finds what of them goes on the map and on the time line.
import { spanOf } from "./dates.js";
import { shortName } from "./dom.js";
import { tracksOf } from "./tracks.js";

const TIMED = /^urn:quintstore:(date|interval)$|XMLSchema#(date|dateTime|dateTimeStamp|gYear|gYearMonth)$/;
const LOCATION = /^POINT\((-?\d+(?:\.\d+)?) (-?\d+(?:\.\d+)?)\)$/;

export class Answer {
  constructor({ variables = [], batches = [], isAsk = false, isCut = false } = {}) {
    // The server adds the columns `place(x)` and `time(x)` for each variable x.
    this.variables = variables.filter((name) => !name.includes("("));
    this.rows = batches.flatMap((batch) => rowsOf(batch, variables.length));
    Object.assign(this, { isAsk, isCut });
    this.series = [];
    this.places = this.#marks("geometry", (name) => variables.indexOf(`place(${name})`));
    this.spans = this.#marks("span", () => -1);
    this.tracks = tracksOf(this);
    // Life spans would crowd out the dates that were asked for.
    if (!this.spans.length) this.spans = this.#marks("span", (name) => variables.indexOf(`time(${name})`));
  }

  // A mark for each cell that has the property, itself or in the column that the server added for it.
  #marks(property, addedColumnOf) {
    const marks = [];
    for (const [column, variable] of this.variables.entries()) {
      const added = addedColumnOf(variable);
      let series = this.series.indexOf(variable);
      this.rows.forEach((cells, row) => {
        const term = cells[column]?.[property] || added < 0 ? cells[column] : cells[added];
        if (!term?.[property]) return;
        if (series < 0) series = this.series.push(variable) - 1;
        marks.push(new Mark(cells, row, column, variable, series, term.value, term[property]));
      });
    }
    return marks;
  }
}

// One cell on the map or on the time line. `value` is its geometry or span, and `text` is how that is written.
class Mark {
  constructor(cells, row, column, variable, series, text, value) {
    this.cells = cells;
    this.row = row;
    this.column = column;
    this.variable = variable;
    this.series = series;
    this.text = text;
    this.value = value;
  }

  get subject() {
    return this.cells.find((term) => term?.isName)?.value ?? this.row;
  }

  // An entity names itself. A location or an interval goes by the first entity of its row.
  get label() {
    const own = this.cells[this.column];
    const name = own.isName ? own : this.cells.find((term) => term?.isName);
    return name ? shortName(name.value) : own.value;
  }
}

function rowsOf({ terms, cells, count }, width) {
  const numbered = [undefined];
  for (const { values, geometries, datatype, language, isName, isNumber } of terms) {
    const isTimed = TIMED.test(datatype);
    values.forEach((value, n) => {
      const geometry = geometries && (geometries[n] ? JSON.parse(geometries[n]) : pointOf(value));
      const span = isTimed ? spanOf(value) : undefined;
      numbered.push({ value, datatype, language, isName, isNumber, geometry, span });
    });
  }
  return Array.from({ length: count }, (_, row) => cells.slice(row * width, (row + 1) * width).map((n) => numbered[n]));
}

// Plain points are the bulk of a large answer, so the server sends GeoJSON only for other geometries.
function pointOf(text) {
  const match = LOCATION.exec(text);
  const isOnEarth = match && Math.abs(match[1]) <= 180 && Math.abs(match[2]) <= 90;
  return isOnEarth ? { type: "Point", coordinates: [Number(match[1]), Number(match[2])] } : undefined;
}
