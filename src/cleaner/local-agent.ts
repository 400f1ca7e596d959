import * as z from "zod";
import { getErrorMessage, OperationError } from "../common/errors.js";
import type { HttpClient } from "../http/client.js";
import { parseResponse } from "../http/response.js";

/** A framework that has run something on this agent. The agent cannot tell whether it has ended. */
export type LocalFramework = {
  readonly id: string;
  readonly hasRunningExecutors: boolean;
  /** The executors that have ended here, as far as the agent remembers. */
  readonly completedExecutorIds: readonly string[];
};

/**
 * By default an agent remembers 50 frameworks of 150 executors, at up to 2 kB each. A larger response would not fit in
 * the cleaner's memory.
 */
const MAX_STATE_BYTES = 16 * 2 ** 20;

const Executors = z.array(z.object({ id: z.string() }));
const Frameworks = z.array(z.object({ id: z.string(), executors: Executors, completed_executors: Executors }));
const AgentState = z.object({
  frameworks: Frameworks,
  completed_frameworks: Frameworks,
  master_hostname: z.string().optional(),
  flags: z.object({ master: z.string().optional() }).optional(),
});
type AgentState = z.infer<typeof AgentState>;

const DEFAULT_MASTER_PORT = 5050;
const ZOOKEEPER_URL = /^zk:\/\/[\w.-]+(?::\d+)?(?:,[\w.-]+(?::\d+)?)*\/[\w./-]+$/;
const HOST_AND_PORT = /^[\w.-]+:\d+$/;

/** The Mesos agent of this host. */
export class LocalAgent {
  private master?: string;

  constructor(private readonly http: HttpClient) {}

  async frameworks(): Promise<LocalFramework[]> {
    const state = await this.http
      .read({ path: "/state", maxBytes: MAX_STATE_BYTES })
      .then((response) => parseResponse(response, (body) => AgentState.parse(body)))
      .catch((error) => {
        throw new OperationError(
          `cannot read the state of this host's Mesos agent (set its address with --agent): ${getErrorMessage(error)}`,
        );
      });
    this.master = findMasterAddress(state) ?? this.master;
    // A live framework is listed as completed too, whenever its last executor here has ended.
    return [...state.frameworks, ...state.completed_frameworks].map(({ id, executors, completed_executors }) => ({
      id,
      hasRunningExecutors: executors.length > 0,
      completedExecutorIds: completed_executors.map(({ id }) => id),
    }));
  }

  /** The masters' address from the agent's latest response that had one, as `host:port` or a `zk://` URL. */
  masterAddress(): string {
    if (this.master !== undefined) return this.master;
    throw new OperationError("this host's agent has not named its master; give --mesos the masters' addresses");
  }
}

/** Prefers the agent's own `--master` flag, which is exact. If ACLs hide the flags, only the leader's name is known. */
export function findMasterAddress({ flags, master_hostname }: Partial<AgentState>): string | undefined {
  // The text before an @ is either `master` or the agent's ZooKeeper password, which must never appear in a message.
  const flag = flags?.master?.trim().replace(/^(zk:\/\/)?.*@/s, "$1") ?? "";
  const leader = master_hostname && `${master_hostname}:${DEFAULT_MASTER_PORT}`;
  return ZOOKEEPER_URL.test(flag) || HOST_AND_PORT.test(flag) ? flag : leader?.match(HOST_AND_PORT)?.[0];
}
