import { STATUS_CODES } from "node:http";
import { getErrorCode, getErrorMessage, OperationError } from "../common/errors.js";
import { printable } from "../common/text.js";

export type ServerName = "Mesos" | "Marathon";

const FLAGS = { Mesos: "--mesos", Marathon: "--marathon" } as const;
const EXAMPLES = { Mesos: "http://master:5050", Marathon: "http://master:8080" } as const;
const MAX_QUOTE_LENGTH = 200;

type ErrorDetails = {
  /** Continues "Mesos at http://…". */
  readonly problem: string;
  readonly fix: string;
  /** Asking again in a moment may work. */
  readonly transient?: boolean;
  /** The request certainly was not acted on. */
  readonly unsent?: boolean;
};

/** Why a request to one server gave no usable response. */
export class RequestError extends OperationError {
  constructor(
    readonly serverName: ServerName,
    readonly server: string,
    readonly details: ErrorDetails,
  ) {
    super(`${serverName} at ${server} ${details.problem}; ${details.fix}`);
  }
}

/** One message for the failures of every endpoint. It leads with a server that answered, if any did. */
export function combineErrors(all: readonly RequestError[]): RequestError {
  const down = ({ details }: RequestError) => details.unsent && details.transient;
  const main = all.reduce((best, next) => (down(best) && !down(next) ? next : best));
  const rest = new Set(
    all.filter(({ server }) => server !== main.server).map(({ server, details }) => `${server} ${details.problem}`),
  );
  return new RequestError(main.serverName, main.server, {
    problem: rest.size === 0 ? main.details.problem : `${main.details.problem} (and ${[...rest].join(", ")})`,
    fix: main.details.fix,
    transient: all.some(({ details }) => details.transient),
    unsent: all.every(({ details }) => details.unsent),
  });
}

export function checkUrlAdvice(serverName: ServerName): string {
  return `check that ${FLAGS[serverName]} names ${serverName} itself, such as ${EXAMPLES[serverName]}, with any path prefix`;
}

export function leaderNotListed(serverName: ServerName, leader: URL): ErrorDetails {
  return {
    problem: `leads to ${leader.origin}, which wants credentials`,
    fix: `they are sent only to the hosts in ${FLAGS[serverName]}, so list every ${serverName} server there`,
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
export function networkProblem(serverName: ServerName, error: unknown, unsent: boolean): ErrorDetails {
  const code = getErrorCode(error) ?? "";
  if (code === "ERR_SSL_WRONG_VERSION_NUMBER") {
    return { problem: "does not speak TLS", fix: `use http:// in ${FLAGS[serverName]}, or its TLS port`, unsent };
  }
  if (/CERT|SSL|TLS|SIGNATURE|ISSUER/.test(code)) {
    const fix = `check the host name in ${FLAGS[serverName]}, and the settings for the CA and the client certificate`;
    return { problem: `failed the TLS handshake (${code})`, fix, unsent };
  }
  const problem = NETWORK_PROBLEMS[code] ?? `gave no usable answer (${quote(getErrorMessage(error))})`;
  return { problem, fix: `check that it is running, and the address in ${FLAGS[serverName]}`, transient: true, unsent };
}

/** Explains an error status. `call` is such as `GET /v2/info`. */
export function statusProblem(serverName: ServerName, call: string, status: number, body: string): ErrorDetails {
  const problem = `answered ${call} with ${statusAndReason(status, body)}`;
  if (status === 401)
    return { problem, fix: `it needs valid credentials: check the ${serverName} user and password, or token` };
  if (status === 403) return { problem, fix: `grant the operator's ${serverName} principal this permission` };
  if (status < 500 && status !== 408 && status !== 429) return { problem, fix: checkUrlAdvice(serverName) };
  return {
    problem,
    fix: `it may be busy or electing a leader; if this lasts, ${checkUrlAdvice(serverName)}`,
    transient: true,
  };
}

/** Such as `503 Service Unavailable (No leader elected)`. */
function statusAndReason(status: number, body: string): string {
  const name = `${status} ${STATUS_CODES[status] ?? ""}`.trim();
  const reason = summariseErrorBody(body);
  return reason === "" || reason === `${name}.` ? name : `${name} (${reason})`;
}

export function isHtml(body: string): boolean {
  return body.trimStart().startsWith("<");
}

/** A short summary of an error body, which may be a web page, JSON or plain text. */
export function summariseErrorBody(body: string): string {
  const start = body.slice(0, 4096);
  if (!isHtml(start)) return quote(/"message"\s*:\s*"((?:[^"\\]|\\.)*)"/.exec(start)?.[1] ?? start);
  const title = /<title>([^<]+)</i.exec(start)?.[1];
  return title === undefined ? "an HTML page" : `an HTML page titled "${quote(title)}"`;
}

function quote(text: string): string {
  const line = text.replace(/\s+/g, " ").trim();
  return printable(line.length > MAX_QUOTE_LENGTH ? `${line.slice(0, MAX_QUOTE_LENGTH)}…` : line);
}
