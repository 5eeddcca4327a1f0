import { byId } from "./dom.js";

/** An answer in the service's error shape. */
export class Problem extends Error {
  constructor({ title, detail, code, errors = [], orders = [] }) {
    super(detail ?? title);
    Object.assign(this, { title, code, errors, orders });
  }
}

const apiKey = () => byId("api-key").value.trim();

// Routes are relative, so that the page also works under a proxy's path prefix.
const address = (route) => new URL(`.${route}`, document.baseURI).href;

async function call(route, options) {
  let response, body;
  try {
    response = await fetch(address(route), options);
    body = await response.json();
  } catch (cause) {
    throw new Problem({ title: "No answer from the service", detail: cause.message });
  }
  if (!response.ok) throw new Problem(body);
  return body;
}

export const get = (route) => call(route);

export function post(route, request, signal) {
  const headers = { "Content-Type": "application/json" };
  if (apiKey()) headers.Authorization = `Bearer ${apiKey()}`;
  return call(route, { method: "POST", headers, body: JSON.stringify(request), signal });
}

const shellQuoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** The key itself is left out, since people paste this line into messages. */
export function curlLine(route, request) {
  const key = apiKey() ? ' -H "Authorization: Bearer $FBSDE_API_KEY"' : "";
  const body = shellQuoted(JSON.stringify(request));
  return `curl -sS ${shellQuoted(address(route))} -H 'Content-Type: application/json'${key} -d ${body}`;
}
