// A step's form is not a live part, so the page is reloaded when the step changes.

const currentStep = () => document.querySelector("[data-step]")?.dataset.step;
const shown = currentStep();
let isLeaving = false;

document.addEventListener("live", () => {
  if (currentStep() === shown || isLeaving) return;
  isLeaving = true;
  location.reload();
});

document.addEventListener("answered", ({ detail }) => {
  if (isLeaving) return;
  isLeaving = true;
  if (shown) location.reload();
  else location.assign(`/commissioning/${detail.current?.id ?? ""}`);
});
