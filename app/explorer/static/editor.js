// One request, edited either field by field or as JSON.

import { Problem } from "./api.js";
import { byId, html } from "./dom.js";

const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const isGroup = (value) => isObject(value) || (Array.isArray(value) && value.some(isObject));
const words = (name) => name.replaceAll("_", " ");

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

export class Editor {
  #request = {};
  #describe = () => "";

  constructor() {
    byId("show-fields").addEventListener("click", () => this.#showFields());
    byId("show-json").addEventListener("click", () => this.#showJson());
  }

  load(request, describe) {
    this.#request = structuredClone(request);
    this.#describe = describe;
    this.#render();
  }

  /** The request as it stands. Throws a `Problem` while the JSON does not parse. */
  read() {
    if (!byId("json").hidden) {
      try {
        const request = JSON.parse(byId("json").value);
        if (!isObject(request)) throw new Error("A request is an object, in braces.");
        this.#request = request;
      } catch (cause) {
        throw new Problem({ title: "The request is not valid JSON", detail: cause.message });
      }
    }
    return structuredClone(this.#request);
  }

  /** Put each error beside its field, or beside the nearest group that holds the field. */
  mark(errors) {
    for (const node of byId("fields").querySelectorAll(".fault")) node.remove();
    for (const node of byId("fields").querySelectorAll("[aria-invalid]")) node.removeAttribute("aria-invalid");
    const places = [...byId("fields").querySelectorAll("[data-path]")];
    for (const { field, message } of errors) {
      const place = places.findLast((node) => `${field}.`.startsWith(`${node.dataset.path}.`));
      if (!place) continue;
      const inner = field.slice(place.dataset.path.length + 1);
      place.append(html("p", { class: "fault" }, inner ? `${inner}: ${message}` : message));
      place.querySelector(":scope > input")?.setAttribute("aria-invalid", "true");
    }
    byId("fields").querySelector(".fault")?.scrollIntoView({ block: "nearest" });
  }

  #showFields() {
    try {
      this.read();
    } catch {
      byId("json").focus();
      return;
    }
    this.#select("fields");
  }

  #showJson() {
    if (byId("json").hidden) this.#select("json");
  }

  #select(view) {
    for (const name of ["fields", "json"]) {
      byId(name).hidden = name !== view;
      byId(`show-${name}`).setAttribute("aria-selected", name === view);
    }
    this.#render();
  }

  #render() {
    byId("json").value = JSON.stringify(this.#request, null, 2);
    byId("fields").replaceChildren(...this.#members(this.#request, []));
  }

  #members(parent, path) {
    return Object.entries(parent).map(([name, value]) => {
      const here = [...path, name];
      const label = Array.isArray(parent) ? `${words(path.at(-1))} · ${Number(name) + 1}` : words(name);
      if (!isGroup(value)) return this.#field(parent, here, label);
      const legend = Array.isArray(value) ? null : html("legend", {}, label);
      return html(legend ? "fieldset" : "div", { "data-path": here.join(".") }, legend, this.#members(value, here));
    });
  }

  /** An emptied field is left out of the request. */
  #field(parent, path, label) {
    const name = path.at(-1);
    const input = html("input", { name: path.join("."), spellcheck: "false", autocomplete: "off" });
    input.value = typeof parent[name] === "string" ? parent[name] : JSON.stringify(parent[name]);
    input.addEventListener("input", () => {
      if (input.value.trim() === "") delete parent[name];
      else parent[name] = name === "id" ? input.value : parsed(input.value);
    });
    const title = this.#describe(this.#request, path);
    return html("label", { class: "field", "data-path": path.join("."), title }, html("span", {}, label), input);
  }
}
