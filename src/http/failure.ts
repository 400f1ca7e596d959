import { STATUS_CODES } from "node:http";
import { codeOf, messageOf, OperationError } from "../common/errors.js";
import { printable } from "../common/text.js";

export type ServerName = "Mesos" | "Marathon";

const FLAGS = { Mesos: "--mesos", Marathon: "--marathon" } as const;
const EXAMPLES = { Mesos: "http://master:5050", Marathon: "http://master:8080" } as const;
const MAX_QUOTE_LENGTH = 200;

type Details = {
  /** Continues "Mesos at http://…". */
  readonly problem: string;
  readonly fix: string;
  /** Asking again in a moment may work. */
  readonly transient?: boolean;
  /** The request certainly was not acted on. */
  readonly unsent?: boolean;
};

/** Why one server gave no usable answer. */
export class Failure extends OperationError {
  constructor(
    readonly service: ServerName,
    readonly server: string,
    readonly details: Details,
  ) {
    super(`${service} at ${server} ${details.problem}; ${details.fix}`);
  }
}

/** One message for the failures of every endpoint. A server that spoke knows more about the fix than one that is down. */
export function combined(all: readonly Failure[]): Failure {
  const down = ({ details }: Failure) => details.unsent && details.transient;
  const lead = all.reduce((best, next) => (down(best) && !down(next) ? next : best));
  const rest = new Set(
    all.filter(({ server }) => server !== lead.server).map(({ server, details }) => `${server} ${details.problem}`),
  );
  return new Failure(lead.service, lead.server, {
    problem: rest.size === 0 ? lead.details.problem : `${lead.details.problem} (and ${[...rest].join(", ")})`,
    fix: lead.details.fix,
    transient: all.some(({ details }) => details.transient),
    unsent: all.every(({ details }) => details.unsent),
  });
}

export function checkTheUrl(service: ServerName): string {
  return `check that ${FLAGS[service]} names ${service} itself, such as ${EXAMPLES[service]}, with any path prefix`;
}

export function addTheLeader(service: ServerName, leader: URL): Details {
  return {
    problem: `leads to ${leader.origin}, which wants credentials`,
    fix: `they are sent only to the hosts in ${FLAGS[service]}, so list every ${service} server there`,
    unsent: true,
  };
}

const NETWORK_PROBLEMS: Readonly<Record<string, string>> = {
  ECONNREFUSED: "refused the connection",
  ENOTFOUND: "has a host name that does not resolve",
  EAI_AGAIN: "has a host name that could not be resolved",
  EHOSTUNREACH: "is unreachable",
  ENETUNREACH: "is unreachable",
  UND_ERR_CONNECT_TIMEOUT: "did not accept a connection in time",
  ECONNRESET: "closed the connection before it had answered",
  EPIPE: "closed the connection before it had answered",
  UND_ERR_SOCKET: "closed the connection before it had answered",
};

/** Explains an error from the socket, TLS or the HTTP parser. */
export function networkProblem(service: ServerName, error: unknown, unsent: boolean): Details {
  const code = codeOf(error) ?? "";
  if (code === "ERR_SSL_WRONG_VERSION_NUMBER") {
    return { problem: "does not speak TLS", fix: `use http:// in ${FLAGS[service]}, or its TLS port`, unsent };
  }
  if (/CERT|SSL|TLS|SIGNATURE|ISSUER/.test(code)) {
    const fix = `check the host name in ${FLAGS[service]}, and the settings for the CA and the client certificate`;
    return { problem: `failed the TLS handshake (${code})`, fix, unsent };
  }
  const problem = NETWORK_PROBLEMS[code] ?? `gave no usable answer (${quote(messageOf(error))})`;
  return { problem, fix: `check that it is running, and the address in ${FLAGS[service]}`, transient: true, unsent };
}

/** Explains an error status. `call` is such as `GET /v2/info`. */
export function statusProblem(service: ServerName, call: string, status: number, body: string): Details {
  const problem = `answered ${call} with ${statusAndReason(status, body)}`;
  if (status === 401)
    return { problem, fix: `it needs valid credentials: check the ${service} user and password, or token` };
  if (status === 403) return { problem, fix: `grant the operator's ${service} principal this permission` };
  if (status < 500 && status !== 408 && status !== 429) return { problem, fix: checkTheUrl(service) };
  return {
    problem,
    fix: `it may be busy or electing a leader; if this lasts, ${checkTheUrl(service)}`,
    transient: true,
  };
}

/** Such as `503 Service Unavailable (No leader elected)`. */
function statusAndReason(status: number, body: string): string {
  const name = `${status} ${STATUS_CODES[status] ?? ""}`.trim();
  const reason = reasonIn(body);
  return reason === "" || reason === `${name}.` ? name : `${name} (${reason})`;
}

export function isHtml(body: string): boolean {
  return body.trimStart().startsWith("<");
}

/** The gist of an error body, be it a web page, JSON or plain text. */
export function reasonIn(body: string): string {
  const start = body.slice(0, 4096);
  if (!isHtml(start)) return quote(/"message"\s*:\s*"((?:[^"\\]|\\.)*)"/.exec(start)?.[1] ?? start);
  const title = /<title>([^<]+)</i.exec(start)?.[1];
  return title === undefined ? "an HTML page" : `an HTML page titled "${quote(title)}"`;
}

function quote(text: string): string {
  const line = text.replace(/\s+/g, " ").trim();
  return printable(line.length > MAX_QUOTE_LENGTH ? `${line.slice(0, MAX_QUOTE_LENGTH)}…` : line);
}
