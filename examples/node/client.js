// Loads, queries and searches with nothing but the protos.
//   npm install && node client.js 127.0.0.1:7070
import { randomUUID } from "node:crypto";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const definitions = protoLoader.loadSync(["quintstore/v1/query.proto", "quintstore/v1/loader.proto"], {
  includeDirs: [fileURLToPath(new URL("../../protos", import.meta.url))],
  longs: Number,
  enums: String,
  arrays: true,
});
const { QueryService, LoaderService } = grpc.loadPackageDefinition(definitions).quintstore.v1;
const address = process.argv[2] ?? "127.0.0.1:7070";
const queries = new QueryService(address, grpc.credentials.createInsecure());
const loader = new LoaderService(address, grpc.credentials.createInsecure());
const soon = () => ({ deadline: Date.now() + 30_000 });

function load(name, text) {
  return new Promise((resolve, reject) => {
    const upload = loader.Load(soon(), (error, response) => (error ? reject(error) : resolve(response.commit)));
    upload.write({ options: { idempotencyKey: randomUUID() } });
    upload.write({ file: { name } });
    upload.write({ data: Buffer.from(text) });
    upload.end({ commit: true });
  });
}

// A batch lists each term once. Its cells count them from 1, and 0 is unbound.
async function* select(request) {
  let variables;
  for await (const { head, rows } of queries.Query(request, soon())) {
    variables ??= head.variables;
    const terms = [undefined, ...(rows?.terms ?? []).flatMap((group) => group.values)];
    for (let row = 0; row < (rows?.count ?? 0); row++) {
      yield Object.fromEntries(variables.map((name, n) => [name, terms[rows.cells[row * variables.length + n]]]));
    }
  }
}

const commit = await load(
  "lighthouses.csv",
  `subject,predicate,object,lat,lon,start,end
Tower_of_Hercules,guides,Atlantic_Ocean,,,,
Tower_of_Hercules,hasLatitude,43.386,,,,
Tower_of_Hercules,hasLongitude,-8.406,,,,
Lanterna,guides,Ligurian_Sea,44.405,8.905,1543,
Kõpu,guides,Baltic_Sea,58.916,22.2,1531,
`,
);
console.log(`loaded ${commit.added} statements`);

const query = "SELECT ?light ?when { ?light guides ?sea [] ?when FILTER(overlaps(?when, date('1600'))) }";
const parameters = { sea: { kind: "TERM_KIND_IRI", value: "Baltic_Sea" } };
for await (const row of select({ query, parameters, minRevision: commit.revision })) {
  console.log(`${row.light} has guided ships ${row.when}`);
}

const search = { words: ["atlantic"], near: { lat: 43, lon: -8 }, k: 1, minRevision: commit.revision };
const { hits } = await promisify(queries.SearchPlaces.bind(queries))(search, soon());
for (const hit of hits) {
  console.log(`${Math.round(hit.distanceKm)} km away: ${hit.paths[0].terms.map((term) => term.value).join(" → ")}`);
}
queries.close();
loader.close();
