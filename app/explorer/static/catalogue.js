// The examples, and what each field means, from the service's own OpenAPI schema.

import { get } from "./api.js";
import { FIGURE_EXAMPLE } from "./figure.js";

const GROUPS = { "/v1/price": "Contracts", "/v1/solve": "Equations" };

/** Every schema that a value may follow, with references and unions opened. */
function alternatives(schema, openapi) {
  if (schema.$ref) return alternatives(openapi.components.schemas[schema.$ref.split("/").pop()], openapi);
  return [schema, ...(schema.anyOf ?? schema.oneOf ?? []).flatMap((one) => alternatives(one, openapi))];
}

function fitsType(schema, value) {
  const tag = schema.properties?.type;
  return !tag || (tag.enum ?? [tag.const]).includes(value?.type);
}

function describe(schema, value, [name, ...rest], openapi) {
  const candidates = alternatives(schema, openapi).filter((one) => fitsType(one, value));
  if (name === undefined) return candidates.find((one) => one.description)?.description ?? "";
  const member = (one) => (Array.isArray(value) ? one.items : (one.properties?.[name] ?? one.additionalProperties));
  const child = candidates.map(member).find(Boolean);
  return child ? describe(child, value[name], rest, openapi) : "";
}

/** A list of `{group, summary, route, request, describe(request, path)}`. */
export async function loadExamples() {
  const openapi = await get("/openapi.json");
  const body = (route) => openapi.paths[route].post.requestBody.content["application/json"];
  const listed = Object.entries(GROUPS).flatMap(([route, group]) =>
    Object.values(body(route).examples).map(({ summary, value }) => ({ group, summary, route, request: value })),
  );
  return [...listed, FIGURE_EXAMPLE].map((example) => ({
    ...example,
    describe: (request, path) => describe(body(example.route).schema, request, path, openapi),
  }));
}
