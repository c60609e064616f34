// Draws points and tracks on one canvas. A Leaflet layer for each point would be too slow beyond some thousands.
import { colour, seriesColour } from "./dom.js";

const { L } = globalThis;
const LEAST_REACH = 6; // pixels within which the pointer is on a point
const CROWD = 20_000;

export class PointLayer extends L.Layer {
  #canvas = L.DomUtil.create("canvas", "points");
  #points = [];
  #tracks = [];
  #trackColours = [];
  #chosen = new Set();
  #spots = 0;
  #showsTracks = true;
  #range;
  #view;
  #frame;

  onAdd(leaflet) {
    leaflet.createPane("points").append(this.#canvas);
    leaflet.on("moveend resize", () => this.#draw());
  }

  // `tracks` lists some of the points again, in the order in which to join them. `colourOf` gives a track its colour.
  show(points, tracks, colourOf) {
    // The world is one unit wide, so a zoom only scales these.
    for (const point of points) {
      const [lon, lat] = point.value.coordinates;
      const { x, y } = L.CRS.EPSG3857.latLngToPoint({ lat, lng: lon }, 0);
      point.x = x / 256;
      point.y = y / 256;
    }
    tracks.forEach((track, n) => track.forEach((point) => (point.track = n)));
    [this.#points, this.#tracks, this.#chosen, this.#range] = [points, tracks, new Set(), undefined];
    this.#trackColours = tracks.map(colourOf);
    this.#spots = points.length > CROWD ? points.length : new Set(points.map(({ text }) => text)).size;
    this.#drawSoon();
  }

  select(rows) {
    this.#chosen = new Set(rows);
    this.#drawSoon();
  }

  showTracks(isShown) {
    this.#showsTracks = isShown;
    this.#drawSoon();
  }

  // Hides the points whose time lies outside a range. With no range, it shows all.
  showRange(range) {
    this.#range = range;
    this.#drawSoon();
  }

  // The points at the spot that is nearest to a pixel, if one is in reach.
  at({ x, y }) {
    const { scale, left, top } = this.#view ?? {};
    let [nearest, least] = [undefined, Math.max(styleFor(this.#spots).radius + 3, LEAST_REACH) ** 2];
    for (const point of this.#points) {
      const distance = (point.x * scale - left - x) ** 2 + (point.y * scale - top - y) ** 2;
      if (distance < least) [nearest, least] = [point, distance];
    }
    return nearest ? this.#points.filter((point) => point.x === nearest.x && point.y === nearest.y) : [];
  }

  #drawSoon() {
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => this.#draw());
  }

  #draw() {
    const [leaflet, canvas] = [this._map, this.#canvas];
    const [{ x: width, y: height }, { x: left, y: top }] = [leaflet.getSize(), leaflet.getPixelBounds().min];
    this.#view = { scale: 256 * 2 ** leaflet.getZoom(), left, top, width, height };
    L.DomUtil.setPosition(canvas, leaflet.containerPointToLayerPoint([0, 0]));
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);

    const [from, to] = this.#range ?? [];
    const shown = (points) =>
      this.#range ? points.filter(({ span }) => !span || (span[0] <= to && from <= span[1])) : points;
    const [points, tracks] = [shown(this.#points), this.#showsTracks ? this.#tracks : []];
    const ofSeries = [0, 1, 2, 3].map(seriesColour);
    const colourOf = ({ track, series }) => (tracks[track] ? this.#trackColours[track] : ofSeries[series % 4]);
    pen.globalAlpha = 0.75;
    for (const track of tracks) this.#line(pen, shown(track), colourOf(track[0]), 1);
    pen.globalAlpha = 0.85;
    this.#dots(pen, points, colourOf, styleFor(this.#spots, tracks.length > 0));

    const [chosen, emphasis] = [
      this.#chosen.size ? points.filter(({ row }) => this.#chosen.has(row)) : [],
      colour("chosen"),
    ];
    const followed = new Set(chosen.map(({ track }) => tracks[track]));
    pen.globalAlpha = 1;
    if (followed.size === 1) this.#line(pen, shown([...followed][0] ?? []), emphasis, 3);
    this.#dots(pen, chosen, () => emphasis, chosen.length > 200 ? { radius: 2.5 } : { radius: 8, edge: 2 });
  }

  // A step within one pixel is left out. A step across 180° leaves the map on one side and enters on the other.
  #line(pen, points, strokeStyle, lineWidth) {
    const { scale, left, top } = this.#view;
    const step = (how, x, y) => pen[how](x * scale - left, y * scale - top);
    let last;
    pen.beginPath();
    for (const point of points) {
      if (last && (Math.abs(point.x - last.x) + Math.abs(point.y - last.y)) * scale < 1) continue;
      const turn = last ? Math.round(point.x - last.x) : 0;
      if (turn) {
        step("lineTo", point.x - turn, point.y);
        step("moveTo", last.x + turn, last.y);
      }
      step("lineTo", point.x, point.y);
      last = point;
    }
    Object.assign(pen, { strokeStyle, lineWidth, lineJoin: "round" }).stroke();
  }

  // Only the first point on a pixel is drawn, so a crowd costs no more than the area that it covers.
  #dots(pen, points, colourOf, { radius, edge }) {
    const { scale, left, top, width, height } = this.#view;
    const taken = new Uint8Array(width * height);
    let current;
    Object.assign(pen, { strokeStyle: colour("panel"), lineWidth: edge });
    for (const point of points) {
      const x = point.x * scale - left;
      const y = point.y * scale - top;
      const pixel = Math.floor(y) * width + Math.floor(x);
      if (x < 0 || x >= width || y < 0 || y >= height || taken[pixel]) continue;
      taken[pixel] = 1;
      if (colourOf(point) !== current) pen.fillStyle = current = colourOf(point);
      if (edge) {
        pen.beginPath();
        pen.arc(x, y, radius, 0, 2 * Math.PI);
        pen.fill();
        pen.stroke();
      } else {
        pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
      }
    }
  }
}

// The more spots there are, the smaller each is drawn. On tracks they are smaller still, so that the lines show.
function styleFor(spots, onTracks = false) {
  if (spots > CROWD) return { radius: onTracks ? 0.8 : 1 };
  if (spots > 2000) return { radius: onTracks ? 1.1 : 1.5 };
  if (spots > 200) return onTracks ? { radius: 1.5 } : { radius: 4, edge: 0.7 };
  return { radius: 6.5, edge: 1.5 };
}
