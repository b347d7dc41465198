// Fetches the timeline again when something that it depends on has changed.

const basis = () => document.querySelector("#basis data").value;
let drawn = basis();
let isFetching = false;

document.addEventListener("live", async () => {
  if (isFetching || basis() === drawn) return;
  isFetching = true;
  const wanted = basis();
  try {
    const page = new DOMParser().parseFromString(await (await fetch(location.href)).text(), "text/html");
    document.getElementById("timeline").replaceWith(page.querySelector("#timeline") ?? document.getElementById("timeline"));
    drawn = wanted;
  } catch {
    // The next heartbeat tries again; live.js says that the connection is lost.
  } finally {
    isFetching = false;
  }
});
