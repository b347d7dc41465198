// Downloads the node's settings as a file.

document.getElementById("settings").addEventListener("answered", ({ detail }) => {
  const file = new Blob([`${JSON.stringify(detail, null, 2)}\n`], { type: "application/json" });
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: "node.json" });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
});
