// If the folder has been moved since this page was made, commands name it where it is now.

for (const block of document.querySelectorAll("pre[data-folder]")) {
  if (!location.href.startsWith("file:///") || /^\/\w:/.test(location.pathname)) break;
  const was = block.dataset.folder, is = decodeURIComponent(location.pathname).replace(/\/[^/]*$/, "");
  const moved = (word) => (`${word}/`.startsWith(`${was}/`) ? is + word.slice(was.length) : word);
  const quoted = (word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`);
  block.textContent = JSON.parse(block.dataset.words).map(moved).map(quoted).join(" ");
}
