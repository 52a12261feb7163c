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

function describe({ url, query, sizeClass, answerSize }) {
  const [least, most] = sizeClass?.split("-").map(Number) ?? [];
  const upTo = most > Number.MAX_SAFE_INTEGER ? "or more" : `to ${bytes(most)}`;
  const body = query.subarray(query[0] === 1 ? 35 : 52); // past the header
  const start = Array.from(body.subarray(0, 8), (b) => b.toString(16).padStart(2, "0")).join(" ");
  const facts = {
    Server: new URL(url).host,
    "Size class": sizeClass ? `${bytes(least)} ${upTo}` : "none",
    Query: `${bytes(query.length)}, with one random digit for each file`,
    "Its digits": element("code", body.length > 8 ? `${start} …` : start),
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
  $("views").replaceChildren(...exchanges.toSorted((a, b) => a.url.localeCompare(b.url)).map(describe));
  $("seen").hidden = exchanges.length === 0;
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
