export type RecordedRequest = {
  readonly at: number;
  readonly server: "mesos" | "marathon";
  readonly method: string;
  /** With its query. */
  readonly path: string;
  readonly body: string;
  /** It asks for a change. A Mesos `GET_…` call is a POST, yet not a write. */
  readonly write: boolean;
  /** Sent by the test itself, through `marathon.send`. */
  readonly byHand: boolean;
  /** The server's own answer, whether or not a fault kept it from the client. Absent if it never saw the request. */
  status?: number;
};

export type StopCause =
  /** A deployment lowered the count and Marathon chose this task. */
  | "scale-down"
  /** A kill-and-scale named this task. */
  | "kill-and-scale"
  /** Marathon found a surplus by itself. */
  | "scale-check"
  | "roll"
  | "app-deleted"
  | "kill"
  | "wipe"
  /** It came back after `unreachableStrategy` had expunged it. */
  | "expunged"
  | "health-check"
  | "exit"
  | "drain"
  | "agent-lost";

/** Why a task has to stop, and the write behind it. For a scale check, that is the app's latest write. */
export type StopOrder = { readonly cause: StopCause; readonly orderedAt: number; readonly write?: RecordedRequest };

/** The end of the process of one of Marathon's tasks. On a cut-off agent that comes long after the order. */
export type Stop = StopOrder & {
  readonly at: number;
  readonly taskId: string;
  readonly appId: string;
  readonly hostname: string;
  readonly agentId: string;
  /** It was serving until then, whatever the health checks had reported. */
  readonly healthy: boolean;
};

/** What really happened, oldest first, for tests to assert on. */
export class ClusterRecord {
  requests: RecordedRequest[] = [];
  stops: Stop[] = [];

  /** The writes that clients sent, refused ones included. */
  get writes(): RecordedRequest[] {
    return this.requests.filter((request) => request.write && !request.byHand);
  }

  clear(): void {
    this.requests = [];
    this.stops = [];
  }
}
