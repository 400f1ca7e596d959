import type { RecordedRequest } from "../record.js";
import type { Timeline } from "../timeline.js";
import { type Answer, errorPage, json } from "./message.js";

/** `applied`: the server carried the request out, and only its answer is lost. */
export type Fault =
  | { readonly kind: "status"; readonly status: number; readonly applied?: boolean }
  /** A proxy's page in place of JSON; 502 unless `status` says otherwise. */
  | { readonly kind: "html"; readonly status?: number; readonly applied?: boolean }
  | { readonly kind: "drop"; readonly applied?: boolean }
  | { readonly kind: "refuse" }
  /** Half of the true answer, then the connection breaks. */
  | { readonly kind: "cut-short" }
  /** The connection breaks now, and the request is carried out `after` this long. */
  | { readonly kind: "late"; readonly after: number };

export type FaultMatch = {
  readonly server?: RecordedRequest["server"];
  readonly method?: string;
  /** A prefix of the path, or a pattern for it. */
  readonly path?: string | RegExp;
  readonly write?: boolean;
  /** How many matching requests are served normally first. */
  readonly skip?: number;
  /** How many requests it affects: 1 by default, `Infinity` until it is removed. */
  readonly times?: number;
};

type Rule = { readonly fault: Fault; readonly match: FaultMatch; skip: number; times: number };

function matches({ server, method, path = "", write }: FaultMatch, request: RecordedRequest): boolean {
  return (
    (server ?? request.server) === request.server &&
    (method ?? request.method) === request.method &&
    (write ?? request.write) === request.write &&
    (typeof path === "string" ? request.path.startsWith(path) : request.path.search(path) >= 0)
  );
}

/** What goes wrong between a client and the servers. */
export class Faults {
  private readonly rules = new Set<Rule>();

  constructor(private readonly timeline: Timeline) {}

  /** Returns the function that removes it. */
  inject(fault: Fault, match: FaultMatch = {}): () => void {
    const rule = { fault, match, skip: match.skip ?? 0, times: match.times ?? 1 };
    if (rule.times > 0) this.rules.add(rule);
    return () => void this.rules.delete(rule);
  }

  clear(): void {
    this.rules.clear();
  }

  intercept(request: RecordedRequest, serve: () => Answer): Answer {
    const fault = this.take(request);
    if (!fault) return serve();
    if ("applied" in fault && fault.applied) serve();
    switch (fault.kind) {
      case "status":
        return json(fault.status, { message: "Futures timed out after [10000 milliseconds]" });
      case "html":
        return errorPage(fault.status ?? 502, "Bad Gateway");
      case "drop":
        return "dropped";
      case "refuse":
        return "refused";
      case "late":
        this.timeline.after(fault.after, serve);
        return "dropped";
      case "cut-short": {
        const answer = serve();
        if (typeof answer === "string") return answer;
        const { status, headers, body } = answer;
        return { status, headers, body: body.slice(0, body.length >> 1), cutShort: true };
      }
    }
  }

  private take(request: RecordedRequest): Fault | undefined {
    for (const rule of this.rules) {
      if (!matches(rule.match, request) || rule.skip-- > 0) continue;
      if (--rule.times === 0) this.rules.delete(rule);
      return rule.fault;
    }
    return undefined;
  }
}
