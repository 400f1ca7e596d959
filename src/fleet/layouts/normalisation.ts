/**
 * Learns which values Marathon rewrites when it stores a descriptor, so that those differences restart nothing. Every edit
 * moves an app's `configVersion`. While that is still the one of our own write, or of a time when the app matched,
 * any difference must come from Marathon.
 */

import { type Difference, findDrift, fingerprint } from "../../descriptor/drift.js";
import type { AppDefinition } from "../../descriptor/types.js";
import { isFleet } from "../apps/kinds.js";
import type { Action, WriteOutcome } from "../model/action.js";
import type { App } from "../model/cluster.js";
import type { Snapshot } from "../model/context.js";
import { entryOf, type Normalisation, type State } from "../model/state.js";
import { driftInAnyLayout } from "./compare.js";
import { belongsTo } from "./per-agent/pinning.js";
import { isCertainChange, isRewrite, type Rewrites, withRewrites } from "./rewrites.js";

/** A new leader treats all of a fleet's apps alike, so a few tell as much as thousands. */
const MAX_SAMPLES = 3;

const NOTHING_KNOWN: Normalisation = { rewrites: {}, matched: [], written: [] };

/** A definition that the operator may send for a descriptor. */
type Candidate = { readonly fingerprint: string; driftOf(definition: AppDefinition): readonly Difference[] };

/** Notes a definition that Marathon has taken, so that the next pass can see what it made of it. */
export function recordSentDefinition(state: State, { call }: Action, outcome: WriteOutcome, snapshot: Snapshot): State {
  if (call.kind !== "put" || !("version" in outcome) || outcome.version === undefined) return state;
  const owner = snapshot.descriptors.find(({ app }) => belongsTo(app.id, call.app.id))?.app;
  const sent = owner && candidatesFor(owner, { ...snapshot, state }).find(({ driftOf }) => !driftOf(call.app).length);
  if (!owner || !sent) return state;
  const write = {
    appId: call.app.id,
    fingerprint: sent.fingerprint,
    instances: Number(call.app.instances ?? 1),
    version: outcome.version,
    before: snapshot.marathon.apps.get(call.app.id)?.configVersion,
  };
  const known = entryOf(state.normalisation ?? {}, owner.id) ?? NOTHING_KNOWN;
  const noted = { ...known, written: [...known.written, write] };
  return { ...state, normalisation: { ...state.normalisation, [owner.id]: noted } };
}

/** The state, with what the snapshot shows of how Marathon stores each descriptor. */
export function learnNormalisation(snapshot: Snapshot): State {
  const { descriptors, state } = snapshot;
  const kept = Object.entries(state.normalisation ?? {}).filter(([id]) => entryOf(state.apps, id));
  const learnt = descriptors.map(({ app }) => [app.id, learnFrom(app, snapshot)] as const);
  return { ...state, normalisation: Object.fromEntries([...kept, ...learnt]) };
}

function learnFrom(descriptor: AppDefinition, snapshot: Snapshot): Normalisation {
  const { apps } = snapshot.marathon;
  const known = entryOf(snapshot.state.normalisation ?? {}, descriptor.id) ?? NOTHING_KNOWN;
  const candidates = candidatesFor(descriptor, snapshot);
  const driftFrom = (sent: string, app: App) =>
    candidates.find(({ fingerprint }) => fingerprint === sent)?.driftOf(app.definition) ?? [];

  const onWriting = known.written.flatMap((write) => {
    const app = apps.get(write.appId);
    return app && isResultOf(write, app) ? driftFrom(write.fingerprint, app) : [];
  });
  const sinceMatching = known.matched.flatMap(({ appId, configVersion, fingerprint }) => {
    const app = apps.get(appId);
    return app?.configVersion === configVersion ? driftFrom(fingerprint, app) : [];
  });
  const byNewLeader = sinceMatching.filter((difference) => mayComeWithNewLeader(difference, known.rewrites));
  const rewrites = withRewrites(known.rewrites, [...onWriting, ...byNewLeader]);

  const own = [...apps.values()].filter(({ id }) => belongsTo(descriptor.id, id));
  const matched = candidates.flatMap((candidate) => {
    const samples = samplesOf(candidate, own, rewrites);
    return samples.length > 0 ? samples : known.matched.filter((each) => each.fingerprint === candidate.fingerprint);
  });
  return { rewrites, matched, written: [] };
}

/** The descriptor, and the last good definition if that is another. */
function candidatesFor(descriptor: AppDefinition, { state, marathon, policy }: Snapshot): Candidate[] {
  const compare = isFleet(descriptor, policy) ? driftInAnyLayout : findDrift;
  const good = entryOf(state.apps, descriptor.id)?.good ?? descriptor;
  const distinct = new Map([descriptor, good].map((definition) => [fingerprint(definition), definition]));
  return [...distinct].map(([fingerprint, sent]) => ({
    fingerprint,
    driftOf: (definition) => compare(sent, definition, marathon.version),
  }));
}

/** Marathon leaves the date of the configuration alone where it finds nothing new in a definition. */
function isResultOf({ version, before, instances }: Normalisation["written"][number], app: App): boolean {
  return app.configVersion === version || (app.configVersion === before && app.instances === instances);
}

/** A new leader reads the definitions back from storage, which can lose a value, but never changes a command. */
function mayComeWithNewLeader(difference: Difference, rewrites: Rewrites): boolean {
  return !isCertainChange(difference, rewrites) || (difference.from === undefined && difference.to === "");
}

/** The apps that were written last still hold what the next leader will drop. */
function samplesOf({ fingerprint, driftOf }: Candidate, apps: readonly App[], rewrites: Rewrites) {
  const samples: Normalisation["matched"] = [];
  for (const { id, configVersion, definition } of apps.toSorted((a, b) => b.configVersion - a.configVersion)) {
    if (driftOf(definition).every((each) => isRewrite(each, rewrites))) {
      samples.push({ appId: id, configVersion, fingerprint });
    }
    if (samples.length === MAX_SAMPLES) break;
  }
  return samples;
}
