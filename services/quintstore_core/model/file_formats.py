"""The names of the formats that files come and go in."""

INPUT_FORMATS = (
    *("tsv", "csv", "yago", "jsonl", "json", "geojson", "parquet", "arrow", "xlsx"),
    *("nt", "nq", "ttl", "trig", "rdfxml", "jsonld"),
    *("gpx", "shp", "gpkg"),
)
EXPORT_FORMATS = ("tsv", "parquet", "ttl", "nt", "trig", "nq")
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
DATE_STYLES = ("dmy", "mdy", "epoch", "epoch-ms")
