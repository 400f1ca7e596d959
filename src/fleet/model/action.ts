import type { AppDefinition } from "../../descriptor/types.js";

/** One write to Marathon. Each is a move that was seen to be safe on a real server. */
export type MarathonCall =
  /** Stores the whole definition, creating the app if need be. `cancelRoll` drops its deployment straight away. */
  | { readonly kind: "put"; readonly app: AppDefinition; readonly force: boolean; readonly cancelRoll?: boolean }
  /** Changes only the count. `running` is the stored definition, part of which some versions need back. */
  | { readonly kind: "scale"; readonly running: AppDefinition; readonly instances: number; readonly force?: true }
  /** Kills the named tasks and lowers the count by as many. Unsafe to repeat. */
  | { readonly kind: "retire"; readonly taskIds: readonly string[] }
  /** Kills the named tasks and removes them from Marathon. */
  | { readonly kind: "wipe"; readonly taskIds: readonly string[] }
  /** Kills the named tasks; Marathon replaces them. */
  | { readonly kind: "kill"; readonly taskIds: readonly string[] }
  /** Drops a deployment and its lock, with no rollback. */
  | { readonly kind: "cancel"; readonly deploymentId: string }
  | { readonly kind: "reset-delay"; readonly appId: string }
  | { readonly kind: "delete"; readonly appId: string };

export type MesosCall = { readonly kind: "deactivate" | "reactivate"; readonly agentId: string };

export type WriteOutcome =
  /** `version` is the one under which Marathon stored the change. */
  | { readonly result: "done"; readonly deploymentId?: string; readonly version?: number }
  /** The server will never take this request as it is: 400 or 422. */
  | { readonly result: "invalid"; readonly message: string }
  /** It certainly had no effect, and may work later: no connection, a lock, a limit, credentials. */
  | { readonly result: "refused"; readonly message: string }
  /** It may or may not have taken effect. Observe before anything else. */
  | { readonly result: "unknown"; readonly message: string; readonly version?: number };

export type Action = {
  /** The Marathon app or the hostname. After a write fails, the rest for its subject are skipped. */
  readonly subject: string;
  readonly call: MarathonCall | MesosCall;
  /** What is done and why, as one line. */
  readonly why: string;
  /** The descriptor that is rejected if Marathon calls this write invalid. */
  readonly applies?: { readonly id: string; readonly fingerprint: string };
  /** The hosts whose task it stops for a rollout of this descriptor. */
  readonly restarts?: { readonly id: string; readonly hostnames: readonly string[] };
};
