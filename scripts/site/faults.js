// Run by check_site.py in each page. It returns what is wrong there, as a list of sentences.
const article = document.querySelector("article");
const all = (selector) => [...article.querySelectorAll(selector)];
const quote = (text) => JSON.stringify(text.trim().replace(/\s+/g, " ").slice(0, 60));
const edge = article.getBoundingClientRect().right + 1;
const faults = [];

const root = document.documentElement;
if (root.scrollWidth > root.clientWidth) faults.push("the page scrolls sideways");
if (root.scrollHeight > 24 * innerHeight) faults.push(`the page is ${root.scrollHeight} pixels long`);

// Blocks of code may scroll sideways, and on a phone so may formulas.
for (const element of all(innerWidth < 600 ? "table, img" : "table, img, math > *")) {
  if (element.getBoundingClientRect().right > edge || element.scrollWidth > element.clientWidth + 1) {
    faults.push(`a ${element.localName} overflows: ${quote(element.alt ?? element.textContent)}`);
  }
}
for (const image of all("img")) {
  if (!image.naturalWidth) faults.push(`a picture is missing: ${image.getAttribute("src")}`);
}

// Markup that was not rendered: a subscript such as G_S or [H]_j, LaTeX, a fence, a table or a link.
const prose = article.cloneNode(true);
for (const code of prose.querySelectorAll("pre, code, math")) code.replaceWith(" ");
const raw = /(?<![\w.])[A-Za-z]_([A-Z]+|[a-zα-ω]{1,2})(?!\w)|[\p{Script=Greek}\p{M})\]]_[\p{L}{]|\\[a-z]{2,}|```|\|\s*---|\]\(|^:::/gmu;
for (const found of prose.textContent.matchAll(raw)) {
  faults.push(`raw markup: ${quote(prose.textContent.slice(Math.max(found.index - 20, 0)))}`);
}

// Every function has a signature, and so has every class that users make themselves.
for (const entry of all(".doc-function, .doc-class")) {
  const name = entry.querySelector(".doc-heading")?.id ?? "";
  const signature = entry.querySelector(":scope > .doc-signature")?.textContent ?? "";
  const needs = name.endsWith("LOO") ? "method" : entry.matches(".doc-function") ? "(" : "";
  if (!signature.includes(needs)) faults.push(`${name} has no signature`);
}
return faults;
