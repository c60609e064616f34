// Turns the server's batches into rows, and finds what of them goes on the map and on the time line.
import { spanOf } from "./dates.js";

const TIMED = /^urn:quintstore:(date|interval)$|XMLSchema#(date|dateTime|gYear|gYearMonth)$/;

export class Answer {
  constructor({ variables = [], batches = [], isAsk = false, isCut = false } = {}) {
    // The server adds the columns `place(x)` and `time(x)` for each variable x.
    this.variables = variables.filter((name) => !name.includes("("));
    this.rows = batches.flatMap((batch) => rowsOf(batch, variables.length));
    Object.assign(this, { isAsk, isCut });
    this.series = [];
    const marks = (read, added) =>
      this.variables.flatMap((variable, column) => {
        const beside = variables.indexOf(`${added}(${variable})`);
        const found = this.rows.flatMap((cells, row) => {
          const value = read(cells[column]) ?? read(cells[beside]);
          return value ? [{ row, variable, value, label: labelOf(cells, column) }] : [];
        });
        if (found.length && !this.series.includes(variable)) this.series.push(variable);
        return found.map((mark) => ({ ...mark, series: this.series.indexOf(variable) }));
      });
    this.places = marks((term) => term?.geometry, "place");
    // Life spans would crowd out the dates that were asked for.
    this.spans = marks((term) => term?.span);
    if (!this.spans.length) this.spans = marks((term) => term?.span, "time");
  }
}

function rowsOf({ terms, cells, count }, width) {
  const numbered = [undefined].concat(
    terms.flatMap(({ values, geometries, ...type }) =>
      values.map((value, n) => ({
        ...type,
        value,
        geometry: geometries?.[n] ? JSON.parse(geometries[n]) : undefined,
        span: TIMED.test(type.datatype) ? spanOf(value) : undefined,
      })),
    ),
  );
  return Array.from({ length: count }, (_, row) => cells.slice(row * width, (row + 1) * width).map((n) => numbered[n]));
}

// An entity names itself. A location or an interval goes by the first entity of its row.
function labelOf(cells, column) {
  const names = (cells[column].isName ? [cells[column]] : cells.filter((term) => term?.isName)).map(shortName);
  return names[0] ?? cells[column].value;
}

const shortName = ({ value }) => ((value.includes("://") && value.match(/[^/#]+$/)?.[0]) || value).replaceAll("_", " ");
