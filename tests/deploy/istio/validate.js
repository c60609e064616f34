// Holds a JSON list of Istio resources, from standard input, against their schemas.
import { readFileSync } from "node:fs";

for (const resource of JSON.parse(readFileSync(0, "utf8"))) {
  const models = await import(`@kubernetes-models/istio/${resource.apiVersion}/${resource.kind}`);
  new models[resource.kind](resource).validate();
  console.log(resource.kind);
}
