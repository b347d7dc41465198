// The form of one entry of the farm file. Only the keys that were changed are sent.

import { api, bodyOf } from "./app.js";

const form = document.getElementById("entry");
const mistake = document.getElementById("mistake");
const preview = document.getElementById("preview");
const submit = document.getElementById("submit");
const { save: call, table, id, version, back } = form.dataset;
const inUse = (form) => [...form.elements].filter((field) => field.name && !field.matches(":disabled"));

// A Chinese keyboard types full-width digits, colons and commas.
const words = (text) => text.normalize("NFKC").split(/[,;、]/).map((word) => word.trim()).filter(Boolean);
const spaced = (text) => words(text).flatMap((word) => word.split(/\s+/));
const numbers = (text) => spaced(text).map((word) => (Number.isFinite(Number(word)) ? Number(word) : word));
const lines = (read) => (text) => text.split("\n").map(read).filter((row) => row.length);
const READERS = { words, numbers, rows: lines(spaced), pairs: lines(numbers) };

function showWhatApplies(form) {
  for (const part of form.querySelectorAll("[data-when]")) {
    const [names, ...values] = JSON.parse(part.dataset.when);
    const now = names.split("+").map((name) => form.querySelector(`[name="${name}"]:enabled`)?.value);
    part.hidden = part.disabled = !values.includes(now.join("+"));
  }
}

function keysOf(form) {
  const keys = bodyOf(form);
  for (const { name, value, checked, defaultChecked, dataset } of inUse(form)) {
    if (dataset.kind in READERS && value) keys[name] = READERS[dataset.kind](value);
    if (name.startsWith("_") || (dataset.kind === "flag" && checked === defaultChecked)) delete keys[name];
  }
  if (keys.start?.length === 1) [keys.start] = keys.start;
  if (keys.fertigate) keys.fertigate = keys.fertigate.filter(Boolean);
  return keys;
}

// On a slow connection, somebody may have typed before this script came.
function storedKeys() {
  const untouched = form.cloneNode(true);
  untouched.reset();
  showWhatApplies(untouched);
  return keysOf(untouched);
}

showWhatApplies(form);
const before = version ? storedKeys() : {};

function changes() {
  const now = keysOf(form);
  const differs = (key) => JSON.stringify(now[key]) !== JSON.stringify(before[key]);
  const keys = Object.keys({ ...now, ...before }).filter(differs).map((key) => [key, now[key] ?? null]);
  // Groups name the zones themselves, and a file may list both.
  if (differs("groups") && now.groups) keys.push(["zones", null]);
  return { keys: Object.fromEntries(keys), version };
}

// The message names keys of the file; the reader knows them by their labels.
function explain(message) {
  for (const field of inUse(form).filter(({ dataset }) => dataset.label)) {
    const key = new RegExp(`(?<=[,，] ?)${field.name.replace(/\.\d+/, "")}(?=[:：])`, "g");
    if (!message.match(key)) continue;
    message = message.replace(key, () => field.dataset.label);
    field.setAttribute("aria-invalid", "true");
    field.closest("details")?.setAttribute("open", "");
  }
  mistake.textContent = message;
  mistake.hidden = false;
  mistake.scrollIntoView({ block: "center" });
}

let isBusy = false;

async function attempt(button, work) {
  if (isBusy) return;
  isBusy = mistake.hidden = true;
  button.setAttribute("aria-busy", "true");
  form.querySelectorAll("[aria-invalid]").forEach((field) => field.removeAttribute("aria-invalid"));
  try {
    if ((await work()) === "leaving") return;
  } catch (error) {
    explain(error.message);
  }
  isBusy = false;
  button.removeAttribute("aria-busy");
}

async function save() {
  const saved = await api(call, changes());
  const isNewNode = table === "node" && !version;
  location.assign(isNewNode ? `/setup/node/${encodeURIComponent(saved.id)}/settings` : back);
  return "leaving";
}

async function showPlan() {
  const asked = changes();
  const { html } = await api("POST /api/v1/plan/preview", { ...asked, program: id });
  if (JSON.stringify(asked) !== JSON.stringify(changes())) return;
  document.getElementById("timeline").innerHTML = html;
  preview.hidden = false;
  preview.scrollIntoView();
  preview.querySelector("h2").focus({ preventScroll: true });
}

form.addEventListener("input", () => {
  showWhatApplies(form);
  if (preview) preview.hidden = true; // only what was previewed can be saved
});
form.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  attempt(submit, preview ? showPlan : save);
});
document.getElementById("save")?.addEventListener("click", ({ currentTarget }) => attempt(currentTarget, save));
// Back to a page that was saved from: its version is an old one.
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
submit.disabled = false;
