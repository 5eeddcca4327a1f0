import { curlLine, post, Problem } from "./api.js";
import { answerCards, card, note, ordersTable, summary } from "./cards.js";
import { loadExamples } from "./catalogue.js";
import { byId, html } from "./dom.js";
import { Editor } from "./editor.js";
import { ATTRIBUTION, pricePanels } from "./outputs.js";

const PANELS = { "/v1/price": pricePanels, "/v1/solve": () => [ATTRIBUTION] };

const editor = new Editor();
let examples = [];
let latestRun = new AbortController();

const chosenExample = () => examples[byId("example").value];

function showProblem(problem) {
  if (!(problem instanceof Problem)) throw problem;
  const needsKey = problem.code === "unauthorized";
  const faults = problem.errors.map(({ field, message }) => html("li", {}, `${field}: ${message}`));
  byId("problem").replaceChildren(
    html("h2", {}, problem.title),
    faults.length ? html("ul", {}, faults) : html("p", {}, needsKey ? "Enter an API key above." : problem.message),
    problem.orders.length ? ordersTable(problem.orders) : "",
  );
  byId("problem").hidden = false;
  byId("answer").replaceChildren();
  byId("api-key").setAttribute("aria-invalid", needsKey);
  editor.mark(problem.errors);
}

function clearProblem() {
  byId("problem").hidden = true;
  byId("api-key").removeAttribute("aria-invalid");
  editor.mark([]);
}

async function fill(place, panel, request, ask) {
  try {
    place.lastChild.replaceWith(...(await panel.draw(request, ask)));
  } catch (problem) {
    if (!(problem instanceof Problem)) throw problem;
    place.lastChild.replaceWith(note(`Not available: ${problem.message}`));
  }
}

async function show(example, signal) {
  const request = editor.read();
  const ask = (body) => post(example.route, body, signal);
  byId("curl").textContent = curlLine(example.route, request);
  const start = performance.now();
  const answer = await ask(request);
  const deltaName = request.model?.type === "hull_white" ? "Delta to the short rate" : "Delta";
  const head = summary(answer, performance.now() - start, deltaName);
  const panels = example.panels ?? PANELS[example.route](request);
  const places = panels.map(({ id, title, caption }) => card(id, title, caption, note("Computing…")));
  const wide = places.filter((_, index) => panels[index].wide);
  for (const place of wide) place.classList.add("wide");
  clearProblem();
  byId("answer").classList.remove("stale");
  byId("answer").replaceChildren(...wide, head, ...answerCards(answer), ...places.filter((it) => !wide.includes(it)));
  for (const [index, panel] of panels.entries()) await fill(places[index], panel, request, ask);
}

async function price() {
  latestRun.abort();
  latestRun = new AbortController();
  const { signal } = latestRun;
  byId("answer").setAttribute("aria-busy", true);
  byId("answer").classList.add("stale");
  try {
    await show(chosenExample(), signal);
  } catch (problem) {
    if (!signal.aborted) showProblem(problem);
  }
  if (!signal.aborted) byId("answer").setAttribute("aria-busy", false);
}

function openExample() {
  editor.load(chosenExample().request, chosenExample().describe);
  return price();
}

function fillMenu() {
  const options = examples.map(({ summary }, index) => html("option", { value: index }, summary));
  for (const label of new Set(examples.map(({ group }) => group))) {
    byId("example").append(html("optgroup", { label }, options.filter((_, index) => examples[index].group === label)));
  }
}

// The clipboard is closed to pages served over plain HTTP, where the selection is left for the user to copy.
function copyCurl() {
  getSelection().selectAllChildren(byId("curl"));
  navigator.clipboard?.writeText(byId("curl").textContent);
}

try {
  examples = await loadExamples();
  fillMenu();
  byId("example").addEventListener("change", openExample);
  byId("api-key").addEventListener("change", price);
  byId("copy").addEventListener("click", copyCurl);
  byId("request").addEventListener("submit", (event) => {
    event.preventDefault();
    price();
  });
  await openExample();
} catch (problem) {
  showProblem(problem);
}
