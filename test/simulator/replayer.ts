import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { memoize } from "../../src/common/memoize.js";
import type { Simulator } from "../../src/simulator/index.js";
import { definitionsIn } from "./definitions.js";
import { clusterOf, EVENTS, type Exchange, type Step } from "./recording.js";

const TICK = 50;
/** How much later than the real server the simulator may reach a state. */
const SLACK = 8000;
/** Streams have a test of their own. Groups are not simulated, so a write to one ends the replay. */
const LEFT_OUT = /^\/v2\/(events|groups)/;
const SETTLING = 5000;
const UUID = /[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}/;

const Task = z.object({
  id: z.string(),
  host: z.string(),
  state: z.string().transform((state) => state.replace(/TASK_(STAGING|STARTING)/, "TASK_RUNNING")),
  version: z.string().optional(),
  startedAt: z.string().optional(),
  healthCheckResults: z.array(z.object({ alive: z.boolean() })).default([]),
});
type Task = z.infer<typeof Task>;

const App = z.object({
  id: z.string(),
  instances: z.number(),
  deployments: z.array(z.unknown()),
  versionInfo: z.object({ lastConfigChangeAt: z.string() }),
  tasks: z.array(Task).default([]),
  lastTaskFailure: z.object({ state: z.string() }).optional(),
});

const Offer = z.object({ offer: z.object({ hostname: z.string() }), reason: z.array(z.string()) });

const Answer = z.object({
  app: App.optional(),
  apps: z.array(App).optional(),
  queue: z
    .array(
      z.object({ count: z.number(), app: z.object({ id: z.string() }), lastUnusedOffers: z.array(Offer).optional() }),
    )
    .optional(),
  deploymentId: z.string().optional(),
  version: z.string().optional(),
  deployments: z.array(z.object({ id: z.string() })).optional(),
});
type Answer = z.infer<typeof Answer>;

const Deployments = z.array(
  z.object({
    currentActions: z.array(z.object({ action: z.string(), app: z.string() })),
  }),
);

/** A recorded body is read again at every tick, and for every seed. */
function oncePerBody<T>(read: (body: unknown) => T): (body: unknown) => T {
  const memoized = memoize<object, T>(read);
  return (body) => (typeof body === "object" && body !== null ? memoized(body) : read(body));
}

const answerOf = oncePerBody((body): Answer => Answer.safeParse(body).data ?? {});
const definitionsOf = oncePerBody(definitionsIn);
const appsOf = ({ app, apps = [] }: Answer) => (app ? [app] : apps);
const uuidOf = (task: Task) => UUID.exec(task.id)?.[0] ?? "";
const byStart = (a: Task, b: Task) => String(a.startedAt).localeCompare(String(b.startedAt));
const isAction = (step: Step) =>
  "note" in step ? EVENTS.some(([note]) => note.test(step.note)) : step.request.method !== "GET";

export class Divergence extends Error {
  constructor(at: number, what: string, recorded: unknown, simulated: unknown) {
    super(`t=${at} ${what}\n  recorded  ${JSON.stringify(recorded)}\n  simulated ${JSON.stringify(simulated)}`);
  }
}

/**
 * Sends a recording's writes and cluster events to the simulator, at their times. Each write must get the recorded
 * status. The last reading before each action must show the recorded tasks, host by host, the same definition,
 * lock and queue; the readings between them caught moments that depend on the machine, and are left out.
 */
export class Replay {
  compared = 0;
  private readonly sim: Simulator;
  /** The simulated time of the recording's t=0. It slips whenever the simulator reaches a state sooner or later. */
  private origin: number;
  /** Recorded ids, versions and hosts, and what the simulator calls them. */
  private readonly names = new Map<string, string>();
  private readonly hosts = new Map<string, string>();
  /** When each task, by either of its names, was first read as running. */
  private readonly seen = new Map<string, number>();
  private readonly lastReadings = new Map<string, unknown>();
  private readonly hostsAreAlike: boolean;
  /** Small apps, one after another: which hosts they got says nothing. */
  private readonly anyHostWillDo: boolean;

  constructor(
    name: string,
    private readonly steps: readonly Step[],
    seed: number,
  ) {
    const setUp = steps.find((step) => "note" in step)?.note ?? "";
    this.sim = clusterOf(name, setUp, seed);
    this.origin = this.sim.clock.now();
    const bodies = JSON.stringify(steps.map((step) => "request" in step && step.request.body));
    this.hostsAreAlike = !/agent\d/.test(setUp + bodies);
    this.anyHostWillDo = name.startsWith("39-");
  }

  run(): this {
    for (const [index, step] of this.steps.entries()) {
      if ("note" in step) this.follow(step.note);
      else if (LEFT_OUT.test(step.request.path)) {
        if (step.request.method !== "GET" && step.request.path.startsWith("/v2/groups")) break;
      } else if (step.request.method !== "GET") this.write(step);
      else this.read(step, this.isLastReading(step, index));
    }
    return this;
  }

  private isLastReading({ request }: Exchange, index: number): boolean {
    const again = (step: Step) => "request" in step && step.request.path === request.path;
    const next = this.steps.slice(index + 1).find((step) => isAction(step) || again(step));
    return next === undefined || isAction(next);
  }

  private follow(note: string): void {
    const [, time, text = ""] = /^t=([\d.]+): (.*)/.exec(note) ?? [];
    if (time === undefined) return;
    for (const [pattern, happen] of EVENTS) {
      const found = pattern.exec(text);
      if (!found) continue;
      this.advanceTo(Number(time));
      happen(this.sim, this.host(found[1] ?? ""));
    }
    if (!text.startsWith("port 7337 is open on: ")) return;
    const recorded = (text.match(/agent\d/g) ?? []).map((host) => this.host(host)).sort();
    const open = () => this.sim.tasks().flatMap((task) => (task.healthy ? task.hostname : []));
    this.advanceTo(Number(time));
    this.await(Number(time), "open ports", () => [recorded, open().sort()]);
  }

  private write({ t, request, response }: Exchange): void {
    this.advanceTo(t);
    const raw = typeof request.body === "string" ? request.body : JSON.stringify(request.body ?? undefined);
    const sent = { method: request.method, path: this.translate(request.path), body: this.translate(raw ?? "") };
    const headers = { "content-type": request.headers?.["Content-Type"] ?? "application/json" };
    const reply = this.sim.handlers.get("master-1.example.test:8080")?.({ ...sent, headers });
    if (typeof reply !== "object" || reply.status !== response.status) {
      throw new Divergence(t, `${request.method} ${request.path}`, response, reply);
    }
    this.compared++;
    const [recorded, simulated] = [answerOf(response.body), answerOf(JSON.parse(reply.body || "{}"))];
    this.pair(response.headers["Marathon-Deployment-Id"], reply.headers["marathon-deployment-id"]);
    this.pair(recorded.version, simulated.version);
  }

  private read({ t, request, response }: Exchange, last: boolean): void {
    const launching = /TASK_STA[GR]/.test(JSON.stringify(response.body));
    const recorded = [this.reading(response, "recorded"), launching];
    const changed = !isDeepStrictEqual(recorded, this.lastReadings.get(request.path));
    this.lastReadings.set(request.path, recorded);
    const firstSight = this.seen.size === 0 && appsOf(answerOf(response.body)).some(({ tasks }) => tasks.length > 0);
    // The simulator is past a create's first step, which does nothing, before it answers.
    const creating = JSON.stringify(response.body).includes('"currentActions":[{"action":"StartApplication"');
    if ((!last && !firstSight) || creating) return;

    const get = () => this.sim.marathon.send("GET", this.translate(request.path));
    const deadline = this.origin + t * 1000 + SLACK;
    const locked = appsOf(answerOf(response.body)).some((app) => app.deployments.length > 0);
    const readings = () => {
      const simulated = get();
      if (firstSight && this.hostsAreAlike) this.matchHostsByAge(answerOf(response.body), answerOf(simulated.body));
      return [this.reading(response, "recorded"), this.reading(simulated, "simulated")] as const;
    };
    // If something was under way, the same moment may come sooner here. Any other state has to last.
    const underWay = changed && (locked || launching) && !isDeepStrictEqual(...readings());
    if (!underWay) this.advanceTo(t);
    this.await(t, `GET ${request.path}`, readings, deadline);

    const theirs = appsOf(answerOf(get().body)).flatMap((app) => app.tasks);
    for (const task of appsOf(answerOf(response.body)).flatMap((app) => app.tasks)) {
      const twin = theirs.find(
        ({ host, state }) => (this.anyHostWillDo || host === this.host(task.host)) && state === task.state,
      );
      if (!twin) continue;
      theirs.splice(theirs.indexOf(twin), 1);
      this.pair(uuidOf(task), uuidOf(twin));
      this.pair(task.id, twin.id);
      const since = this.seen.get(task.id) ?? this.sim.clock.now();
      if (task.state === "TASK_RUNNING") this.seen.set(task.id, since).set(twin.id, since);
    }
  }

  /** What a client could conclude from an answer. A task that ran at an earlier reading is `kept`. */
  private reading({ status, body }: { status: number; body: unknown }, side: "recorded" | "simulated") {
    const answer = answerOf(body);
    const host = (name: string) => (this.anyHostWillDo ? "" : side === "recorded" ? this.host(name) : name);
    const apps = appsOf(answer).map(({ id, instances, deployments, tasks, versionInfo, lastTaskFailure }) => {
      const age = ({ version }: Task) => (version && version < versionInfo.lastConfigChangeAt ? " outdated" : "");
      // Whether a young task has had its first result yet is a matter of milliseconds.
      const health = ({ id, healthCheckResults }: Task) => {
        const settled = this.sim.clock.now() - (this.seen.get(id) ?? Infinity) > SETTLING;
        return healthCheckResults.map(({ alive }) => (alive ? (settled ? " healthy" : "") : " sick")).join("");
      };
      const lines = tasks.map(
        (task) => `${host(task.host)} ${task.state}${this.seen.has(task.id) ? " kept" : ""}${age(task)}${health(task)}`,
      );
      return { id, instances, locked: deployments.length > 0, tasks: lines.sort(), failure: lastTaskFailure?.state };
    });
    // Which reasons the last offer got depends on when it came, unless the agents differ.
    const reasons = (offers: z.infer<typeof Offer>[] = []) =>
      this.hostsAreAlike ? [] : offers.map(({ offer, reason }) => `${offer.hostname} ${reason.toSorted()}`).sort();
    return {
      status,
      definitions: definitionsOf(body),
      apps: apps.sort((a, b) => a.id.localeCompare(b.id)),
      queue: answer.queue
        ?.map(({ app, count, lastUnusedOffers }) => [app.id, count, ...reasons(lastUnusedOffers)])
        .sort(),
      deploying: Deployments.safeParse(body)
        .data?.flatMap(({ currentActions }) => currentActions.map(({ action, app }) => `${action} ${app}`))
        .sort(),
    };
  }

  private await(t: number, what: string, readings: () => readonly [unknown, unknown], deadline?: number): void {
    const end = deadline ?? this.sim.clock.now() + SLACK;
    while (!isDeepStrictEqual(...readings())) {
      if (this.sim.clock.now() >= end) throw new Divergence(t, what, ...readings());
      this.sim.advance(TICK);
    }
    this.origin = this.sim.clock.now() - t * 1000;
    this.compared++;
  }

  /** The order of the first launch is chance, and it decides who is youngest. */
  private matchHostsByAge(recorded: Answer, simulated: Answer): void {
    const [ours, theirs] = [recorded, simulated].map((answer) => {
      const used = (appsOf(answer)[0]?.tasks ?? []).toSorted(byStart).map((task) => task.host);
      return [...new Set([...used, "agent1", "agent2", "agent3", "agent4"])];
    });
    ours?.forEach((host, rank) => void this.hosts.set(host, theirs?.[rank] ?? host));
  }

  private advanceTo(t: number): void {
    this.sim.advance(Math.max(0, Math.round(this.origin + t * 1000 - this.sim.clock.now())));
  }

  private host(recorded: string): string {
    return this.hosts.get(recorded) ?? recorded;
  }

  private pair(recorded: string | undefined, simulated: string | undefined): void {
    if (recorded && simulated) this.names.set(recorded, simulated);
  }

  private translate(text: string): string {
    // An instance that no list has shown was named by the event stream.
    const neverPlaced = this.sim.marathon.instances("/shuffle").find(({ condition }) => condition === "Scheduled");
    return text
      .replace(new RegExp(UUID, "g"), (uuid) => this.names.get(uuid) ?? UUID.exec(neverPlaced?.id ?? "")?.[0] ?? uuid)
      .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, (version) => this.names.get(version) ?? version)
      .replace(/agent\d/g, (host) => this.host(host));
  }
}
