// Names come from the servers, so they reach the page only as text, never as HTML.
const $ = (id) => document.getElementById(id);
const maxListed = 500;
const count = (n) => n.toLocaleString("en");

function bytes(n) {
  const unit = Math.min(Math.floor(Math.log10(Math.max(n, 1)) / 3), 4);
  return `${+(n / 1000 ** unit).toPrecision(3)} ${["bytes", "kB", "MB", "GB", "TB"][unit]}`;
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// The Go client calls fetch, so this sees each query exactly as it leaves.
let exchanges = [];
const browserFetch = fetch;
globalThis.fetch = async (url, options) => {
  if (options?.method !== "POST") return browserFetch(url, options);
  const exchange = { url, query: options.body, sizeClass: options.headers.get("Sempir-Class") };
  exchanges.push(exchange);
  const reply = await browserFetch(url, options);
  if (reply.ok) exchange.answerSize = Number(reply.headers.get("Content-Length"));
  return reply;
};

// digitsOf unpacks a query, as docs/protocol.md specifies. Padding reads as zeros.
function digitsOf(query) {
  const body = query.subarray(query[0] === 1 ? 35 : 52); // past the header
  const width = Math.ceil(Math.log2(query[2]));
  const digitAt = (bit) => ((body[bit >> 3] | (body[(bit >> 3) + 1] << 8)) >> (bit & 7)) & ((1 << width) - 1);
  return Array.from({ length: Math.floor((8 * body.length) / width) }, (_, i) => digitAt(i * width));
}

// excerpt shows the digits around the one in which the queries differ, and marks that.
function excerpt(digits, other) {
  const around = 6;
  const at = digits.findIndex((digit, i) => digit !== other[i]);
  if (at < 0) return element("code", [...digits.slice(0, 2 * around), "…"].join(" "));
  const before = [...(at > around ? ["…"] : []), ...digits.slice(Math.max(at - around, 0), at), ""];
  const after = ["", ...digits.slice(at + 1, at + 1 + around), ...(at + 1 + around < digits.length ? ["…"] : [])];
  return element("code", before.join(" "), element("mark", digits[at]), after.join(" "));
}

// showViews shows each server's last query. One that was busy got it more than once.
function showViews() {
  const last = [...new Map(exchanges.map((exchange) => [exchange.url, exchange])).values()].sort((a, b) => a.url.localeCompare(b.url));
  $("views").replaceChildren(...last.map((exchange, i) => describe(exchange, last.at(i - 1))));
  $("seen").hidden = last.length === 0;
}

function describe({ url, query, sizeClass, answerSize }, other) {
  const [least, most] = sizeClass?.split("-").map(Number) ?? [];
  const upTo = most > Number.MAX_SAFE_INTEGER ? "or more" : `to ${bytes(most)}`;
  const facts = {
    Server: new URL(url).host,
    "Size class": sizeClass ? `${bytes(least)} ${upTo}` : "none",
    Query: `${bytes(query.length)}, with one random digit for each file`,
    "Its digits": excerpt(digitsOf(query), digitsOf(other.query)),
    Answer: answerSize === undefined ? "none" : bytes(answerSize),
  };
  return element("li", element("dl", ...Object.entries(facts).flatMap(([term, fact]) => [element("dt", term), element("dd", fact)])));
}

function list(files) {
  const [wanted, picked] = [$("filter").value.normalize().toLowerCase(), $("files").value];
  const matches = files.filter((file) => file.name.toLowerCase().includes(wanted));
  $("files").replaceChildren(...matches.slice(0, maxListed).map(({ name, length }) => new Option(`${name} (${bytes(length)})`, name, false, name === picked)));
  $("files").selectedIndex = Math.max($("files").selectedIndex, 0);
  $("matches").textContent = `${count(matches.length)} of ${count(files.length)}` + (matches.length > maxListed ? `; the first ${maxListed} are shown` : "");
}

async function showCosts(client) {
  for (const choice of ["perfect", "classed"]) {
    const cost = await client.cost($("files").value, choice === "classed").catch(() => null);
    $(`${choice}-cost`).textContent = cost ? `One of ${count(cost.crowd)} files, for a download of ${bytes(cost.download)}` : "";
  }
}

function showError(error) {
  $("status").textContent = "";
  $("error").textContent = error.message;
}

async function retrieve(client) {
  // Unlike disabled, this leaves the focus where it is.
  if ($("fetch").ariaDisabled === "true") return;
  $("fetch").ariaDisabled = "true";
  const name = $("files").value;
  URL.revokeObjectURL($("save").href);
  exchanges = [];
  Object.assign($("progress"), { hidden: false, value: 0 });
  $("save").hidden = $("seen").hidden = true;
  $("error").textContent = "";
  $("status").textContent = `Fetching ${name}…`;
  try {
    const content = await client.fetch(name, $("classed").checked);
    const total = (size) => bytes(exchanges.reduce((sum, exchange) => sum + size(exchange), 0));
    $("status").textContent = `Verified ${bytes(content.length)}, for ${total((e) => e.answerSize ?? 0)} down and ${total((e) => e.query.length)} up.`;
    const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
    Object.assign($("save"), { href, download: name.split("/").pop(), textContent: `Save ${name}`, hidden: false }).focus();
  } catch (error) {
    showError(error);
    $("progress").hidden = true;
  }
  showViews();
  $("fetch").ariaDisabled = "false";
}

async function start() {
  const go = new Go();
  const { instance } = await WebAssembly.instantiateStreaming(fetch("client.wasm"), go.importObject);
  const client = await new Promise((resolve) => {
    globalThis.clientReady = resolve;
    go.run(instance);
  });
  $("status").textContent = "Getting the list of files…";
  const servers = await (await fetch("servers.json")).json();
  const files = await client.connect(servers, (value, max) => Object.assign($("progress"), { max, value }));
  const refresh = () => {
    list(files);
    return showCosts(client);
  };
  $("filter").oninput = refresh;
  $("files").onchange = () => showCosts(client);
  $("form").onsubmit = (event) => {
    event.preventDefault();
    retrieve(client);
  };
  await refresh();
  $("status").textContent = "";
  $("form").hidden = false;
  $("filter").focus();
}

start().catch(showError);
