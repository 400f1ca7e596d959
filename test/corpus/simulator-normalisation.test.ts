import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { z } from "zod";
import { createSimulator, type Simulator } from "../../src/simulator/index.js";
import { definitionsIn } from "../simulator/definitions.js";

const REFERENCE = new URL("../../../shared/reference/marathon/", import.meta.url);
const read = (path: string): unknown => JSON.parse(readFileSync(new URL(path, REFERENCE), "utf8"));
const files = (folder: string) => readdirSync(new URL(folder, REFERENCE)).map((file) => folder + file);

const Attempt = z.object({
  request: z.string(),
  submitted: z.unknown(),
  status: z.number(),
  error: z.object({ message: z.string() }).optional(),
  returned: z.unknown().optional(),
});
const Recorded = Attempt.extend({
  inItsOwnShape: Attempt.optional(),
  withoutAcceptedResourceRoles: Attempt.optional(),
});
const Derived = z.object({ submitted: z.looseObject({ id: z.string() }), get: z.record(z.string(), z.unknown()) });

const attempts = files("recordings/normalised/").flatMap((file) => {
  const { inItsOwnShape, withoutAcceptedResourceRoles, ...asItIs } = Recorded.parse(read(file));
  return [asItIs, inItsOwnShape, withoutAcceptedResourceRoles].flatMap((attempt) =>
    attempt?.request.startsWith("PUT /v2/apps") ? [[file, attempt] as const] : [],
  );
});

function send(sim: Simulator, { request, submitted }: z.infer<typeof Attempt>) {
  const body = typeof submitted === "string" ? submitted : JSON.stringify(submitted);
  const path = request.replace("PUT ", "");
  return sim.handlers.get("master-1.example.test:8080")?.({ method: "PUT", path, headers: {}, body });
}

test.each(attempts.filter(([, { error }]) => error))("%s is refused, as by Marathon", (_, attempt) => {
  const body = expect.stringContaining(`"message":"${attempt.error?.message}"`);
  expect(send(createSimulator({ profile: "1.11" }), attempt)).toMatchObject({ status: attempt.status, body });
});

test.each(attempts.filter(([, { error }]) => !error))("%s is stored as Marathon stored it", (_, attempt) => {
  const sim = createSimulator({ profile: "1.11" });
  const stored = () => sim.marathon.send("GET", "/v2/apps").body;
  expect(send(sim, attempt)).toMatchObject({ status: attempt.status });
  expect(definitionsIn(stored())).toEqual(definitionsIn(attempt.returned));

  sim.advance(1000);
  const before = stored();
  expect(send(sim, attempt)).toMatchObject({ status: 200 });
  for (const appId of sim.marathon.appIds()) sim.marathon.send("PATCH", `/v2/apps${appId}`, { instances: 0 });
  expect(stored()).toEqual(before);
});

test.each(files("derived/"))("%s is stored as Marathon 1.7 stores it", (file) => {
  const { submitted, get } = Derived.parse(read(file));
  const sim = createSimulator({ profile: "1.7" });
  sim.marathon.send("POST", "/v2/apps", submitted);
  expect(definitionsIn(sim.marathon.send("GET", "/v2/apps").body)).toEqual(definitionsIn(get["1.6-1.7"]));
});
