// Every form with `data-api` is sent there as JSON, so the page can do nothing that the API cannot.
// `data-body` holds fixed fields, `data-done` is the success message and `data-then` the next page.

const NAME_KEY = "guardband-name";
const TOAST_KEY = "guardband-toast";

let toastTimer;

export function watchForms(afterChange) {
  document.addEventListener("submit", async (event) => {
    const form = event.target;
    if (!form.dataset.api) return;
    event.preventDefault();
    if (form.hasAttribute("aria-busy")) return;
    const options = { ...form.dataset, ...event.submitter?.dataset };
    form.setAttribute("aria-busy", "true");
    const isDone = await send(form, options);
    if (isDone && options.then) return leave(options);
    form.removeAttribute("aria-busy");
    if (isDone) {
      form.reset();
      form.closest(".menu")?.removeAttribute("open");
      if (document.activeElement.matches("input, select, textarea")) document.activeElement.blur();
      toast(options.done);
    }
    if (document.querySelector("main[data-live]")) afterChange();
  });
  // The browser's Back button may restore a form that is still marked as busy.
  addEventListener("pageshow", (event) => event.persisted && location.reload());
  document.getElementById("change-name")?.addEventListener("click", askName);
  showName();
  toast(sessionStorage.getItem(TOAST_KEY));
  sessionStorage.removeItem(TOAST_KEY);
}

export function isInUse(form) {
  return (
    form.matches("[aria-busy], .menu[open] > form") ||
    form.querySelector(".problem:not([hidden])") !== null ||
    fieldsOf(form).some((field) => field === document.activeElement || isEdited(field))
  );
}

async function send(form, options) {
  const method = options.method ?? "POST";
  const body = { ...JSON.parse(options.body ?? "{}"), ...valuesOf(form, method === "PATCH") };
  if ("asksName" in document.body.dataset) {
    body.author = localStorage.getItem(NAME_KEY) ?? (await askName());
    if (!body.author) return false;
  }
  let problem = null;
  try {
    const headers = { "Content-Type": "application/json" };
    const signal = AbortSignal.timeout(30000);
    const request = { method, headers, signal, body: JSON.stringify(body) };
    const answer = await fetch(options.api, request);
    if (!answer.ok) problem = await answer.json();
  } catch {
    problem = { message: "Guardband did not answer. Check whether it was done, then try again." };
  }
  showProblem(form, problem);
  return problem === null;
}

// A correction sends only what was edited, and null for what was emptied.
function valuesOf(form, onlyEdited) {
  const fields = fieldsOf(form);
  const edited = fields.filter(isEdited).map((field) => field.name);
  const values = {};
  for (const field of fields) {
    const { name, value, dataset } = field;
    if (onlyEdited && !edited.includes(name)) continue;
    if (dataset.as === "list") values[name] ??= [];
    if (field.matches("[type=radio], [type=checkbox]") && !field.checked) continue;
    if (dataset.as === "words") values[name] = value.split(",");
    else if (value === "") values[name] ??= onlyEdited ? null : undefined;
    else if (dataset.as === "list") values[name].push(value);
    else if (dataset.as === "numbers") (values[name] ??= []).push(Number(value));
    else if (dataset.as === "number") values[name] = Number(value) * (dataset.times ?? 1);
    else values[name] = value;
  }
  return values;
}

function fieldsOf(form) {
  return [...form.querySelectorAll("[name]")];
}

function isEdited(field) {
  if (field.matches("[type=radio], [type=checkbox]")) return field.checked !== field.defaultChecked;
  if (!field.options) return field.value !== field.defaultValue;
  const defaultIndex = [...field.options].findIndex((option) => option.defaultSelected);
  return field.selectedIndex !== Math.max(defaultIndex, 0);
}

function showProblem(form, problem) {
  const line = form.querySelector(".problem");
  const text = problem ? problem.message[0].toUpperCase() + problem.message.slice(1) : "";
  if (!line) return toast(text);
  line.textContent = text;
  line.hidden = !problem;
  for (const field of fieldsOf(form).reverse()) {
    field.ariaInvalid = field.name === problem?.field ? "true" : null;
    if (field.ariaInvalid) field.focus();
  }
}

function leave(options) {
  sessionStorage.setItem(TOAST_KEY, options.done ?? "");
  const nextPage = new URLSearchParams(location.search).get("then") ?? "/";
  const link = Object.assign(document.createElement("a"), {
    href: options.then === "?" ? nextPage : options.then,
  });
  const isOurs = link.protocol === location.protocol && link.host === location.host;
  location.assign(isOurs ? link.href : "/");
}

function toast(text) {
  const box = document.getElementById("toast");
  if (!box || !text) return;
  box.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (box.textContent = ""), 6000);
}

async function askName() {
  const dialog = document.getElementById("name-dialog");
  const field = dialog.querySelector("input");
  field.value = localStorage.getItem(NAME_KEY) ?? "";
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  if (dialog.returnValue === "save") localStorage.setItem(NAME_KEY, field.value.trim());
  showName();
  return localStorage.getItem(NAME_KEY);
}

function showName() {
  const button = document.getElementById("change-name");
  if (button) button.textContent = localStorage.getItem(NAME_KEY) ?? "Your name";
}
