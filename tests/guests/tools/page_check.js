// Appended to a profile page: uses it as a reader would, and leaves what it saw in #findings.
const functions = document.querySelector("table.sortable");
const column = (index) => [...functions.tBodies[0].rows].filter((row) => !row.hidden).map((row) => row.cells[index].textContent);
const press = (title) => [...functions.querySelectorAll("th button")].find((button) => button.textContent === title).click();
const click = (element) => element.dispatchEvent(new MouseEvent("click", { bubbles: true }));
const frame = (name) => [...document.querySelectorAll(".frame")].find((one) => one.querySelector("text").textContent === name);
const share = (name) => Math.round((100 * frame(name).width.baseVal.value) / frame("all").width.baseVal.value);
const NAME = 6;

const findings = { injected: window.injected ?? false, requests: performance.getEntriesByType("resource").length };
findings.hottest = column(NAME)[0];
press("calls");
findings.mostCalled = column(NAME)[0];
press("calls");
findings.fewestCalls = column(4)[0];

findings.widths = [share("hot<int>()")];
click(frame("hot<int>()"));
findings.widths.push(share("hot<int>()"), share("often()"));
document.dispatchEvent(new KeyboardEvent("keydown", { key: "Escape" }));
findings.widths.push(share("hot<int>()"));

const search = document.getElementById("search");
search.value = "OFT";
search.dispatchEvent(new Event("input"));
findings.found = [column(NAME), document.querySelectorAll(".frame.found").length];

const link = functions.querySelector("tr:not([hidden]) a");
const line = document.getElementById(link.hash.slice(1));
findings.instructionsShown = [line.querySelector(".instruction").checkVisibility()];
click(link);
findings.instructionsShown.push(line.querySelector(".instruction").checkVisibility());
findings.line = line.querySelector("code").textContent;
findings.lastInstruction = line.lastElementChild.querySelector("code").textContent.split(/ +/)[1];

const report = Object.assign(document.createElement("pre"), { id: "findings" });
report.textContent = encodeURIComponent(JSON.stringify(findings));
document.body.append(report);
