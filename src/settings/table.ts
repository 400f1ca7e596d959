import { apps } from "./apps.js";
import { CLEANER } from "./cleaner.js";
import * as kind from "./kinds.js";
import { type Group, namedSettings, setting } from "./setting.js";

function flag(flag: string, ...groups: Group[]) {
  return { flag, groups };
}

/** Only the credentials that Mesos and Marathon share have flags. */
function authSection({ flags }: { flags: boolean }) {
  const shared = (name: string) => (flags ? flag(name, "mesos", "marathon") : {});
  return {
    user: setting(kind.text, { help: "user for HTTP basic authentication", ...shared("--user <name>") }),
    passwordFile: setting(kind.secret, { help: "file with that user's password", ...shared("--password-file <file>") }),
    tokenFile: setting(kind.secret, { help: "file with a DC/OS token", ...shared("--token-file <file>") }),
    serviceAccountFile: setting(kind.secret, { help: "file with a DC/OS service account's secret, as JSON" }),
    uid: setting(kind.text, { help: "id of a DC/OS service account" }),
    privateKeyFile: setting(kind.secret, { help: "file with that account's private key, as PEM" }),
    loginUrl: setting(kind.loginUrl, { help: "where the service account logs in, if not on the server itself" }),
    caFile: setting(kind.path, { help: "CA certificates to trust, as PEM", ...shared("--ca-file <file>") }),
    certFile: setting(kind.path, { help: "client certificate, as PEM" }),
    keyFile: setting(kind.secret, { help: "file with the client certificate's key, as PEM" }),
  };
}

export const GENERAL = {
  mesos: setting(kind.urlsOrZk, {
    help: "Mesos masters, as a comma list of URLs or as zk://HOSTS/mesos",
    ...flag("--mesos <urls>", "shared", "mesos"),
  }),
  mesosScheme: setting(kind.oneOf("http", "https"), {
    help: "how to reach the masters that ZooKeeper lists",
    default: "http",
  }),
  marathon: setting(kind.urls, {
    help: "Marathon, as a comma list of URLs",
    ...flag("--marathon <urls>", "shared", "marathon"),
  }),
  requestTimeout: setting(kind.period, {
    help: "time limit of one request",
    default: "30s",
    ...flag("--request-timeout <duration>", "mesos", "marathon"),
  }),
  proxyFromEnv: setting(kind.toggle, {
    help: "honour HTTP_PROXY, HTTPS_PROXY and NO_PROXY",
    default: false,
    ...flag("--proxy-from-env", "mesos", "marathon"),
  }),
  descriptors: setting(kind.path, {
    help: "directory of Marathon app descriptors",
    default: "./descriptors",
    ...flag("--descriptors <dir>", "shared", "descriptors"),
  }),
  include: setting(kind.list, {
    help: "read only the descriptors that match, written as in .gitignore",
    default: [],
    ...flag("--include <pattern...>", "descriptors"),
  }),
  exclude: setting(kind.list, {
    help: "skip the files and directories that match",
    default: [],
    ...flag("--exclude <pattern...>", "descriptors"),
  }),
  git: setting(kind.repository, { help: "read descriptors from this git repository", ...flag("--git <url>", "git") }),
  ref: setting(kind.text, { help: "its branch, tag or commit, if not its HEAD", ...flag("--ref <ref>", "git") }),
  path: setting(kind.pathInRepository, {
    help: "its directory of descriptors, or one file",
    ...flag("--path <path>", "git"),
  }),
  verifySignature: setting(kind.toggle, {
    help: "refuse a commit without a trusted signature",
    default: false,
    ...flag("--verify-signature", "git"),
  }),
  gitTimeout: setting(kind.period, { help: "time limit of one fetch", default: "1m" }),
  gitInterval: setting(kind.period, {
    help: "time between the daemon's fetches",
    default: "1m",
    ...flag("--git-interval <duration>", "daemon"),
  }),
  state: setting(kind.directoryOrZk, {
    help: "where state is kept: a directory or zk://HOSTS/PATH",
    ...flag("--state <place>", "shared", "state"),
  }),
  timeout: setting(kind.period, {
    help: "how long --wait waits",
    default: "10m",
    ...flag("--timeout <duration>", "wait"),
  }),
  interval: setting(kind.period, {
    help: "time between the daemon's passes",
    default: "10s",
    ...flag("--interval <duration>", "daemon"),
  }),
  listen: setting(kind.listenAddress, {
    help: "serve health, metrics and a daemon's status page on HOST:PORT, or on a loopback PORT",
    ...flag("--listen <address>", "daemon", "clean"),
  }),
  followLeader: setting(kind.toggle, {
    help: "act only while this daemon's Marathon is the leader",
    default: true,
    ...flag("--follow-leader", "daemon"),
  }),
  probe: setting(kind.toggle, {
    help: "ask each shuffle service whether it answers",
    default: false,
    ...flag("--probe", "probe"),
  }),
  probeTimeout: setting(kind.period, {
    help: "time limit of one probe",
    default: "5s",
    ...flag("--probe-timeout <duration>", "probe"),
  }),
  drivers: setting(kind.toggle, {
    help: "report the agents that Spark drivers have shut out",
    default: false,
    ...flag("--drivers", "probe"),
  }),
  driversInterval: setting(kind.period, { help: "time between the daemon's looks at Spark drivers", default: "5m" }),
  json: setting(kind.toggle, { help: "print results as JSON", default: false, flag: "--json" }),
  logLevel: setting(kind.oneOf("trace", "debug", "info", "warn", "error", "silent"), {
    help: "trace, debug, info, warn, error or silent",
    default: "info",
    flag: "--log-level <level>",
  }),
  auth: authSection({ flags: true }),
  mesosAuth: authSection({ flags: false }),
  marathonAuth: authSection({ flags: false }),
  zkAuth: {
    user: setting(kind.text, { help: "user for ZooKeeper's digest authentication" }),
    passwordFile: setting(kind.secret, { help: "file with that user's password" }),
  },
};

export const POLICY = {
  role: setting(kind.role, {
    help: "Mesos role of the agents to cover; * means every agent",
    default: "shuffle",
    ...flag("--role <role>", "shared", "role"),
  }),
  grace: setting(kind.duration, {
    help: "how long a task may be lost or misplaced before it leaves its fleet",
    default: "2m",
    ...flag("--grace <duration>", "policy"),
  }),
  maxShed: setting(kind.share, {
    help: "largest share of a fleet that may be leaving at once",
    default: "50%",
    ...flag("--max-shed <share>", "policy"),
  }),
  prune: setting(kind.toggle, {
    help: "delete the operator's apps whose descriptors are gone",
    default: false,
    ...flag("--prune", "policy"),
  }),
  allowRestart: setting(kind.list, {
    help: "let the held restarts of these apps or hosts go ahead; with no value, of every app",
    default: [],
    ...flag("--allow-restart [app|host...]", "policy"),
  }),
  takeOver: setting(kind.list, {
    help: "treat somebody else's stalled deployment as the operator's own",
    default: [],
    ...flag("--take-over <deployment-id...>", "policy"),
  }),
  rollout: {
    maxUnavailable: setting(kind.countOrShare, {
      help: "how many hosts a rollout restarts at once, or a share of them such as 5%",
      default: 1,
      ...flag("--max-unavailable <count|share>", "policy"),
    }),
    deadline: setting(kind.span, {
      help: "how long a new task may take to turn healthy before the last good definition returns",
      default: "10m",
    }),
    canary: setting(kind.duration, {
      help: "how long the first host of a rollout must stay healthy",
      default: "2m",
    }),
    idleDeadline: setting(kind.duration, {
      help: "how long a rollout waits for busy hosts; unset, for ever",
    }),
    ignoreFrameworks: setting(kind.list, {
      help: "names of frameworks that never make a host busy, besides Marathon",
      default: [],
    }),
  },
  blacklist: {
    maxFailures: setting(kind.count, { help: "failures of its service that blacklist an agent", default: 2 }),
    window: setting(kind.span, { help: "how long a failure counts", default: "10m" }),
    timeout: setting(kind.span, {
      help: "how long a first blacklisting lasts; each repeat doubles it",
      default: "10m",
    }),
    maxTimeout: setting(kind.span, { help: "where the doubling stops", default: "4h" }),
    maxShare: setting(kind.share, { help: "largest share of agents that failures may blacklist", default: "20%" }),
    quarantine: setting(kind.toggle, {
      help: "also deactivate blacklisted agents in Mesos (1.9 and later)",
      default: false,
    }),
  },
  apps: setting(apps, { help: "settings of single apps, by app id" }),
};

export const TABLE = { ...GENERAL, ...POLICY, ...CLEANER };
export const SETTINGS = namedSettings(TABLE);
