import { type Answer, parseJson, type Request } from "../http/message.js";
import type { Marathon } from "./marathon.js";
import { type Condition, isPending } from "./model.js";
import type { Definition } from "./schema.js";

type InstanceSummary = {
  readonly id: string;
  readonly taskId?: string;
  readonly hostname?: string;
  readonly condition: Condition;
  /** It was made from an earlier configuration than the stored one. */
  readonly outdated: boolean;
};

/** Marathon as a person at its UI, or at its machines, would use it. */
export class MarathonControls {
  constructor(
    private readonly marathon: Marathon,
    private readonly sendByHand: (request: Request) => Answer,
  ) {}

  /** The index of the leading node, if there is one. */
  get leader(): number | undefined {
    return this.marathon.elected ? this.marathon.leader : undefined;
  }

  /** By default the next node takes over at once. During `downtime` the old leader is down and the rest answer 502. */
  changeLeader({ to, downtime = 0 }: { to?: number; downtime?: number } = {}): void {
    const { leader, addresses } = this.marathon;
    this.marathon.changeLeader(to ?? (leader + 1) % addresses.length, downtime);
  }

  /** The next change to stored apps is deployed but not stored: the leader stops, unanswered, for `downtime`. */
  stopInNextWrite(downtime: number): void {
    this.marathon.core.races.stopInWrite = () => this.marathon.changeLeader(this.marathon.leader, downtime);
  }

  /** The next running task that a roll kills is launched once more, and then dropped. Not on 1.7. */
  relaunchNextRolledTask(): void {
    this.marathon.core.races.relaunch = true;
  }

  /** The next deployment that raises a count queues its new instances twice, as an overloaded Marathon does. */
  queueNextStartTwice(): void {
    this.marathon.core.races.queueTwice = true;
  }

  /** Somebody else's request to the leader: no fault hits it, and `record.writes` leaves it out. */
  send(method: string, path: string, body?: unknown): { status: number; body: unknown } {
    const headers = { accept: "application/json", "content-type": "application/json" };
    const answer = this.sendByHand({ method, path, headers, body: JSON.stringify(body) ?? "" });
    if (typeof answer === "string") return { status: 502, body: undefined };
    return { status: answer.status, body: parseJson(answer.body) };
  }

  appIds(): string[] {
    return [...this.marathon.core.apps.keys()];
  }

  app(appId: string): Definition | undefined {
    return this.marathon.core.apps.get(appId)?.app;
  }

  /** Marathon's records, with those that are pending, dead or unreachable. */
  instances(appId: string): InstanceSummary[] {
    const { tracker, apps } = this.marathon.core;
    return tracker.of(appId).map(({ id, launch, condition, spec }) => ({
      id,
      taskId: launch?.task.id,
      hostname: launch?.task.agent.hostname,
      condition,
      outdated: spec.configVersion !== apps.get(appId)?.configVersion,
    }));
  }

  /** How many instances wait for an offer. */
  pending(appId: string): number {
    return this.marathon.core.tracker.of(appId).filter(isPending).length;
  }

  /** The ids of the apps that a deployment locks. */
  locked(): string[] {
    return [...this.marathon.deployments.running.values()].flatMap(({ before }) => [...before.keys()]);
  }
}
