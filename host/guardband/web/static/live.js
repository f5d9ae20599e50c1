// Polls the page, and updates only the elements that differ. A form in use is left alone.
import { isInUse } from "./forms.js";

const MIN_INTERVAL_MS = 2000;
const MAX_INTERVAL_MS = 10000;
const HIDDEN_INTERVAL_MS = 30000;
const TIMEOUT_MS = 10000;
const SLOWDOWN_FACTOR = 8; // the pause is this many times the time that a refresh took

let afterUpdate;
let timer;
let latestRequest = 0;
let updatedAt = new Date();

export function keepLive(callback) {
  if (!document.querySelector("main[data-live]")) return;
  afterUpdate = callback;
  timer = setTimeout(refresh, MIN_INTERVAL_MS);
  document.addEventListener("visibilitychange", refresh);
}

export async function refresh() {
  clearTimeout(timer);
  const request = ++latestRequest;
  const startMs = performance.now();
  const page = await fetchPage();
  if (request !== latestRequest) return;
  const stale = document.getElementById("stale");
  if (page) {
    updatedAt = new Date();
    document.title = page.title;
    for (const id of ["nav", "main"]) update(document.getElementById(id), page.getElementById(id));
  } else if (stale.hidden) {
    const time = updatedAt.toLocaleTimeString("en-GB", { timeZone: document.body.dataset.zone });
    stale.textContent = `Not live: Guardband does not answer. This is how things were at ${time}.`;
  }
  stale.hidden = Boolean(page);
  if (page && !document.hidden) await afterUpdate();
  const pauseMs = Math.min(SLOWDOWN_FACTOR * (performance.now() - startMs), MAX_INTERVAL_MS);
  if (request !== latestRequest) return;
  timer = setTimeout(refresh, document.hidden ? HIDDEN_INTERVAL_MS : Math.max(MIN_INTERVAL_MS, pauseMs));
}

async function fetchPage() {
  try {
    const answer = await fetch(location.href, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    // The login has ended. Reloading leads to the login page, but would lose what was typed.
    if (answer.status === 401 && !hasFormInUse(document.body)) location.reload();
    return answer.ok ? new DOMParser().parseFromString(await answer.text(), "text/html") : null;
  } catch {
    return null;
  }
}

function update(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
  } else if (old.dataset.plot) {
    Object.assign(old.dataset, fresh.dataset);
  } else if (!(old.matches("form") && isInUse(old)) && !old.isEqualNode(fresh)) {
    updateAttributes(old, fresh);
    updateChildren(old, fresh);
  }
}

function updateAttributes(old, fresh) {
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
}

function updateChildren(old, fresh) {
  const unmatched = new Map([...old.childNodes].map((child) => [keyOf(child), []]));
  for (const child of old.childNodes) unmatched.get(keyOf(child)).push(child);
  const pairs = [...fresh.childNodes].map((child) => [unmatched.get(keyOf(child))?.shift(), child]);
  for (const gone of [...unmatched.values()].flat()) {
    if (!hasFormInUse(gone)) gone.remove();
  }
  const kept = new Set(pairs.map(([match]) => match));
  let place = old.firstChild;
  for (const [match, child] of pairs) {
    while (place && !kept.has(place)) place = place.nextSibling;
    if (match) update(match, child);
    if (match === place) place = place.nextSibling;
    else moveKeepingFocus(old, match ?? child, place);
  }
}

function moveKeepingFocus(parent, child, place) {
  const focused = document.activeElement;
  parent.insertBefore(child, place);
  if (focused !== document.activeElement) focused.focus({ preventScroll: true });
}

// Two forms match only if they post to the same route, so a button never changes its action.
function keyOf(node) {
  return [node.nodeName, node.getAttribute?.("id"), node.dataset?.api].join(" ");
}

function hasFormInUse(node) {
  if (node.nodeType !== Node.ELEMENT_NODE) return false;
  const forms = node.matches("form") ? [node] : [...node.querySelectorAll("form")];
  // A form in a closed menu was abandoned, and must not keep a finished alarm on the page.
  return forms.some((form) => isInUse(form) && !form.closest(".menu:not([open])"));
}
