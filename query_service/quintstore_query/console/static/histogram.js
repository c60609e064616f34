// How many spans touch each strip of the time line, for an answer with too many to draw one by one.

const STRIP = 4; // pixels

export class Histogram {
  #spans;
  #xOf;
  #counts;

  // `xOf` gives a moment's pixel.
  constructor(spans, xOf, width) {
    [this.#spans, this.#xOf] = [spans, xOf];
    const counts = (this.#counts = new Int32Array(Math.ceil(width / STRIP) + 1));
    for (const { value } of spans) {
      const [first, last] = [Math.max(this.#stripOf(value[0]), 0), this.#stripOf(value[1])];
      if (last < first) continue;
      counts[first]++;
      counts[last + 1]--;
    }
    for (let strip = 1; strip < counts.length; strip++) counts[strip] += counts[strip - 1];
    this.most = Math.max(...counts, 1);
  }

  countAt(x) {
    return this.#counts[Math.floor(x / STRIP)] ?? 0;
  }

  rowsAt(x) {
    const strip = Math.floor(x / STRIP);
    const touching = this.#spans.filter(
      ({ value }) => this.#stripOf(value[0]) <= strip && strip <= this.#stripOf(value[1]),
    );
    return [...new Set(touching.map(({ row }) => row))].sort((a, b) => a - b);
  }

  // A strip of `most` spans is `height` tall. One with a single span still shows.
  draw(pen, bottom, height, most = this.most) {
    this.#counts.forEach((count, strip) => {
      const tall = Math.max((count / most) * height, 3);
      if (count) pen.fillRect(strip * STRIP, bottom - tall, STRIP - 1, tall);
    });
  }

  #stripOf(moment) {
    return Math.floor(this.#xOf(moment) / STRIP);
  }
}
