import { readFileSync } from "node:fs";
import { type Handler, reply, serve, type TestServer } from "./http-server.js";

type Recording = { name: string; status: number; headers: Record<string, string>; file: string | null };

const FIXTURES = new URL("../fixtures/mesos/", import.meta.url);
const INDEX: Recording[] = JSON.parse(readFileSync(new URL("index.json", FIXTURES), "utf8"));
const RECORDINGS = new Map(INDEX.map((recording) => [recording.name, recording]));

/**
 * Not every endpoint was recorded at every moment. A missing one is borrowed from a moment when the master was in the
 * same state: the first of these that has it. Last comes the healthy master of `cluster`, which has no maintenance.
 */
const BORROWED: readonly (readonly [moments: RegExp, endpoint: RegExp, recording: string])[] = [
  [/^cluster-no-agents$/, /^slaves$/, "cluster-slaves-no-agents"],
  [/^cluster-offers-outstanding$/, /^slaves$/, "cluster-slaves-offers-outstanding"],
  [/^lifecycle-1[45]/, /^maintenance/, "lifecycle-13-maintenance-scheduled-maintenance-schedule"],
  [/registry-not-read$/, /^v1/, "zk-no-quorum-v1-get-master"],
  [/^restart-[4-7]/, /^v1-get-master$/, "restart-4-all-recovered-v1-get-master"],
  [/^auth-(none|readwrite-only-anonymous)$/, /^v1/, "auth-none-v1-get-agents"],
  [/^auth-readwrite-only-anonymous$/, /^maintenance/, "auth-none-maintenance-schedule"],
];

/** Every name that `recordedMesos` takes. */
export const MOMENTS: readonly string[] = [
  ...INDEX.flatMap(({ name }) => /^(.*)-slaves$/.exec(name)?.[1] ?? []),
  "cluster-no-agents",
  "cluster-offers-outstanding",
];

/**
 * A master that answers as the real one did at a recorded moment, such as `cluster` or `lifecycle-03-unreachable`.
 * `zk-follower` comes with a `zk-leader` to redirect to. `moveTo` goes to another moment. Credentials are not checked.
 */
export async function recordedMesos(moment: string): Promise<TestServer & { moveTo(moment: string): void }> {
  const leader = moment === "zk-follower" ? await recordedMesos("zk-leader") : undefined;
  let handler = replaying(moment, leader?.url);
  const server = await serve((request, response) => handler(request, response));
  return {
    ...server,
    moveTo(next) {
      handler = replaying(next, leader?.url);
    },
  };
}

/** The same, for a test that puts faults of its own in front. */
export function replaying(moment: string, leaderUrl?: string): Handler {
  if (!MOMENTS.includes(moment))
    throw new Error(`no moment "${moment}" was recorded; there are: ${MOMENTS.join(", ")}`);
  return ({ path, body }, response) => {
    const { status, headers, name } = recordingFor(moment, endpointOf(path, body));
    if (headers.Location === undefined) return reply(response, status, recordedText(name), headers);
    if (leaderUrl === undefined) return reply(response, 503, recordedText("zk-no-leader-slaves"));
    const Location = headers.Location.replace(/^\/\/[^/]+/, `//${new URL(leaderUrl).host}`);
    return reply(response, status, "", { Location });
  };
}

/** The body of one recording, such as `cluster-slaves`. */
export function recordedText(name: string): string {
  const { file } = recording(name);
  return file === null ? "" : readFileSync(new URL(file, FIXTURES), "utf8");
}

/** As it appears in the names of recordings: `slaves`, `maintenance-schedule`, `v1-get-master`. */
function endpointOf(path: string, body: string): string {
  const route = path.replace(/^(\/master)?\/|\?.*/g, "");
  const name = route === "api/v1" ? `v1-${/"type":"(\w+)"/.exec(body)?.[1]}` : route;
  return name.toLowerCase().replace(/[/_]/g, "-");
}

function recordingFor(moment: string, endpoint: string): Recording {
  const borrowed = BORROWED.find(([moments, endpoints]) => moments.test(moment) && endpoints.test(endpoint))?.[2];
  const names = [`${moment}-${endpoint}`, borrowed ?? `cluster-${endpoint}`];
  return recording(names.find((name) => RECORDINGS.has(name)) ?? "cluster-unknown-path");
}

function recording(name: string): Recording {
  const found = RECORDINGS.get(name);
  if (found === undefined) throw new Error(`test/fixtures/mesos/index.json has no recording "${name}"`);
  return found;
}
