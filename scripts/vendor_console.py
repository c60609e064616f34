"""Fetch the console's map library and world outline with npm, and put them into the package."""

import gzip
import itertools
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

TARGET = Path(__file__).resolve().parent.parent / "query_service/quintstore_query/console/static/vendor"
PACKAGES = ("leaflet@1.9.4", "world-atlas@2.0.2")
COPIES = {
    "leaflet/dist/leaflet.js": "leaflet.js",
    "leaflet/dist/leaflet.css": "leaflet.css",
    "leaflet/LICENSE": "leaflet.LICENSE",
    "world-atlas/LICENSE": "world-atlas.LICENSE",
}
Ring = list[tuple[float, float]]


def polygons(topology: dict[str, Any]) -> list[list[Ring]]:
    """The countries of a TopoJSON file as rings of (lat, lon)."""
    (x_scale, y_scale), (west, south) = topology["transform"]["scale"], topology["transform"]["translate"]

    def ring(numbers: list[int]) -> Ring:
        points: Ring = []
        for number in numbers:
            steps = topology["arcs"][number if number >= 0 else ~number]
            arc = list(itertools.accumulate(steps, lambda at, step: [at[0] + step[0], at[1] + step[1]]))
            for x, y in arc if number >= 0 else reversed(arc):
                lon = west + x * x_scale
                lon += 360 * round((points[-1][1] - lon) / 360) if points else 0  # no jump at 180°
                points.append((round(south + y * y_scale, 2), round(lon, 2)))
        if abs(points[0][1] - points[-1][1]) > 180:  # it goes round the South Pole
            points += [(-90, points[-1][1]), (-90, points[0][1])]
        turns = round(sum(lon for _, lon in points) / len(points) / 360)
        return [(lat, round(lon - 360 * turns, 2)) for (lat, lon), _ in itertools.groupby(points)]

    countries = topology["objects"]["countries"]["geometries"]
    parts = (part for each in countries for part in ([each["arcs"]] if each["type"] == "Polygon" else each["arcs"]))
    return [[each for each in map(ring, part) if each[0][0] > -89] for part in parts]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["npm", "install", "--silent", "--prefix", folder, *PACKAGES], check=True)
        modules = Path(folder) / "node_modules"
        for source, name in COPIES.items():
            (TARGET / name).write_text((modules / source).read_text())
        outline = polygons(json.loads((modules / "world-atlas/countries-50m.json").read_text()))
    (TARGET / "world.json.gz").write_bytes(gzip.compress(json.dumps(outline, separators=(",", ":")).encode(), mtime=0))


if __name__ == "__main__":
    main()
