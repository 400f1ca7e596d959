import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import type { Version } from "../../src/common/version.js";
import { findDrift, toPrintableChange } from "../../src/descriptor/drift.js";
import { asObject, asObjects, asString, isArray, isObject } from "../../src/descriptor/json.js";
import type { AppDefinition, Json, JsonObject } from "../../src/descriptor/types.js";
import { codesOf, read } from "../descriptor/support.js";

const CORPUS = "../shared/corpus/descriptors";
const REFERENCE = "../shared/reference/marathon";

const EXPECTED: Readonly<Record<string, string[]>> = {
  "cadvisor-envsubst.json": ["error template"],
  "kafka-broker-crlf.json": ["error template"],
  "logstash.json.j2": ["error template"],
  "shuffle-universe.json.mustache": ["error template"],
  "id-only.json": ["error command"],
  "numbers-as-strings.json": ["error type", "error type", "error type"],
  "pod-three-containers.json": ["error pod"],
  "shuffle-reserved-role.json": ["warning no-health-check", "warning heap"],
  "shuffle-ucr.json": ["wipes-shuffle", "daemonises", "ignored-conf", "heap"].map((code) => `warning ${code}`),
};

const load = (path: string): Json => JSON.parse(readFileSync(`${REFERENCE}/${path}`, "utf8"));
const filesIn = (dir: string) => readdirSync(`${REFERENCE}/${dir}`).filter((name) => name.endsWith(".json"));
const release = (minor: number): Version => ({ major: 1, minor, patch: 0 });

/** The apps in a request or an answer, as they stand. */
function appsIn(body: Json | undefined): AppDefinition[] {
  if (isArray(body)) return body.flatMap(appsIn);
  if (!isObject(body)) return [];
  if (body.app || body.apps) return appsIn(body.app ?? body.apps);
  return typeof body.id === "string" ? [{ ...body, id: body.id.replace(/^\/?/, "/") }] : [];
}

/** Every `{submitted, returned}` in a record, at any depth. */
function exchangesIn(record: JsonObject): JsonObject[] {
  const nested = Object.values(record).filter(isObject).flatMap(exchangesIn);
  return record.submitted && record.returned ? [record, ...nested] : nested;
}

test.each(readdirSync(CORPUS))("%s is read, or refused for its own fault", (name) => {
  const revision = read(readFileSync(`${CORPUS}/${name}`));
  const expected = EXPECTED[name] ?? [];
  expect(codesOf(revision)).toEqual(expected);
  expect(revision.descriptors.length > 0).toBe(!expected.some((code) => code.startsWith("error")));
});

describe("no real answer shows drift against what was submitted", () => {
  test("the normalised corpus", () => {
    const exchanges = filesIn("recordings/normalised").flatMap((name) =>
      exchangesIn(asObject(load(`recordings/normalised/${name}`))),
    );
    const pairs = exchanges.flatMap(({ submitted, returned }) =>
      appsIn(submitted).flatMap((sent) =>
        appsIn(returned).flatMap((stored) => (stored.id === sent.id ? { sent, stored } : [])),
      ),
    );
    expect(pairs.length).toBeGreaterThanOrEqual(20);
    for (const { sent, stored } of pairs) expect(findDrift(sent, stored, release(11)), sent.id).toEqual([]);
  });

  test.each(filesIn("derived"))("%s on each release", (name) => {
    const { submitted, get } = asObject(load(`derived/${name}`));
    const answers = Object.entries(asObject(get));
    expect(answers).toHaveLength(5);
    for (const [versions, answer] of answers) {
      const [[sent], [stored]] = [appsIn(submitted), appsIn(answer)];
      for (const [, minor] of versions.matchAll(/\b1\.(\d+)/g)) {
        expect(sent && stored && findDrift(sent, stored, release(Number(minor))), versions).toEqual([]);
      }
    }
  });

  test("every answer that follows a whole definition in the recorded scenarios", () => {
    let compared = 0;
    const drifted = new Set<string>();
    for (const name of filesIn("recordings")) {
      const marathon = release(name.includes("v1.7") ? 7 : 11);
      const sent = new Map<string, AppDefinition>();
      for (const step of asObjects(load(`recordings/${name}`))) {
        const [{ method, path, body }, response] = [asObject(step.request), asObject(step.response)];
        const url = asString(path) ?? "";
        if (!(Number(response.status) < 300)) continue;
        if (method === "GET") {
          for (const stored of url.startsWith("/v2/apps") && !url.includes("/versions") ? appsIn(response.body) : []) {
            const desired = sent.get(stored.id);
            if (desired === undefined) continue;
            for (const change of findDrift(desired, stored, marathon))
              drifted.add(`${name} ${toPrintableChange(change).path}`);
            compared++;
          }
        } else if (url === "/v2/apps" || url.includes("partialUpdate=false")) {
          for (const app of appsIn(body)) sent.set(app.id, app);
        } else if (changesDefinition(url, body)) {
          sent.clear();
        }
      }
    }
    expect(compared).toBeGreaterThan(300);
    // Real drift: there, a count-only update made Marathon drop the limits.
    expect([...drifted]).toEqual(
      ["cpus", "mem"].map((key) => `39-count-only-patch-restarts.json resourceLimits.${key}`),
    );
  });

  test.each(filesIn("responses").filter((name) => /^(post-)?apps?-1\./.test(name)))(
    "%s, saved as a descriptor",
    (name) => {
      const answer = load(`responses/${name}`);
      const marathon = release(Number(/-1\.(\d+)/.exec(name)?.[1]));
      const stored = appsIn(answer);
      const { descriptors, diagnostics } = read(JSON.stringify(answer));
      expect(diagnostics).toEqual([]);
      expect(descriptors.map(({ app }, index) => stored[index] && findDrift(app, stored[index], marathon))).toEqual(
        stored.map(() => []),
      );
    },
  );
});

/** A rollback, or a partial update of more than the count. */
function changesDefinition(url: string, body: Json | undefined): boolean {
  if (url.startsWith("/v2/deployments")) return !url.includes("force=true");
  return Object.keys(asObject(body)).some((key) => key !== "instances" && key !== "ids");
}
