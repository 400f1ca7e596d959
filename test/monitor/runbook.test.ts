import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { AGENT_REASONS, NOTICE_CODES } from "../../src/fleet/model/report.js";

const RULES = readFileSync("deploy/monitoring/alerts.yml", "utf8");
const SECTIONS = readFileSync("docs/runbook.md", "utf8").split(/^## /m);

test.each([
  ["Alerts", RULES.match(/(?<=- alert: )\w+/g) ?? []],
  ["Agent reasons", AGENT_REASONS],
  ["Notices", NOTICE_CODES],
])("the runbook's %s have one entry each, and no other", (heading, names) => {
  const entries = SECTIONS.find((section) => section.startsWith(heading))?.match(/(?<=^\| `)[\w-]+/gm);
  expect(entries?.sort()).toEqual([...names].sort());
});

test.each([
  ["reason", AGENT_REASONS],
  ["code", NOTICE_CODES],
])("every %s that a rule selects exists", (label, known) => {
  const selected = RULES.match(new RegExp(`(?<=\\b${label}=~?")[^"]+`, "g"))?.flatMap((list) => list.split("|"));
  expect(known).toEqual(expect.arrayContaining(selected ?? ["none selected"]));
});
