// Hands announcements and parts of the model to the checks that listen for them, and logs what they report.
import type { CheckContext, Inspections, Listeners, Subjects } from "./checks/check.ts";
import { CHECKS } from "./checks/index.ts";
import { consumerOf } from "./evidence/phrases.ts";
import { FindingLog } from "./finding-log.ts";
import type { Announce } from "./model/announcements.ts";
import type { Model } from "./model/model.ts";
import { isOurs } from "./model/other-traffic.ts";
import type { Wait } from "./model/wait.ts";

type Listener<Name extends keyof Subjects> = [listen: NonNullable<Listeners[Name]>, context: CheckContext];

const REPORT_IT =
  "The sender, or something on the network path, breaks the protocol. Show that frame to its maintainers. Use convert --redact to make a recording that you can share.";

const OF_THE_VIEW = new Set(CHECKS.filter(({ kind }) => kind === "view").map(({ code }) => code));

export class CheckRunner {
  /** What has happened for good. */
  readonly log = new FindingLog();
  private target = this.log;
  private readonly moment: { now: number; waits: readonly Wait[] } = { now: 0, waits: [] };
  private readonly listening: { [Name in keyof Subjects]?: Listener<Name>[] } = {};

  constructor(private readonly model: Model) {
    const { moment } = this;
    for (const {
      code,
      kind,
      severity,
      breach = code,
      reproducible = false,
      needs = kind === "view" ? null : "data",
      on,
    } of CHECKS) {
      const context: CheckContext = {
        model,
        get now() {
          return moment.now;
        },
        get waits() {
          return moment.waits;
        },
        report: (occurrence) => {
          const connection = model.connections.get(occurrence.connection ?? 0);
          if (connection && needs && !connection.shows[needs]) return;
          const place = {
            node: connection?.open.server ?? null,
            bucket: connection?.bucket ?? null,
            consumer: connection ? consumerOf(connection) : null,
          };
          this.target.raise({
            advice: kind === "violation" ? REPORT_IT : undefined,
            gist:
              kind === "violation"
                ? ({ who }) => `the protocol was broken${who && ` on the connection of ${who}`}: ${breach}`
                : undefined,
            ...occurrence,
            ...place,
            code,
            // Of a replication, only the producer's leg is re-enacted.
            reproducible:
              (occurrence.reproducible ?? reproducible) &&
              connection?.producerLeg === connection &&
              connection?.shows.data !== false,
            severity: occurrence.severity ?? severity,
          });
        },
      };
      for (const name of Object.keys(on) as (keyof Subjects)[]) this.listen(name, on, context);
    }
  }

  readonly announce: Announce = (name, what) => this.show(name, what as Subjects[typeof name]);

  /**
   * Shows parts of the model for the last time, so that what is found in them outlasts them. Give all that go at one
   * moment together, so that what the checks work out from the whole model is worked out once.
   */
  settle<Name extends keyof Inspections>(name: Name, subjects: Iterable<Subjects[Name]>): void {
    Object.assign(this.moment, { now: this.model.lastTime, waits: [] });
    for (const subject of subjects) this.show(name, subject);
    // The caller now lets them go.
    this.model.answers.forget();
  }

  /** The log, with what is true only as of `now`, such as a wait that has not ended. */
  inspect(now: number, waits: readonly Wait[], since?: number): FindingLog {
    const { model } = this;
    const current = this.log.copy(since);
    this.target = current;
    Object.assign(this.moment, { now, waits });
    try {
      for (const wait of waits) this.show("wait", wait);
      for (const connection of model.connections.values()) if (isOurs(connection)) this.show("connection", connection);
      for (const stream of model.streams) this.show("stream", stream);
      for (const refusal of model.refusedRequests) this.show("refusedRequest", refusal);
      for (const takeover of model.takeovers) this.show("takeover", takeover);
      this.show("session", model);
      this.show("otherFindings", () => current.list(() => undefined).filter(({ code }) => !OF_THE_VIEW.has(code)));
    } finally {
      this.target = this.log;
      this.moment.waits = [];
    }
    return current;
  }

  private show<Name extends keyof Subjects>(name: Name, subject: Subjects[Name]): void {
    const listeners: Listener<Name>[] | undefined = this.listening[name];
    if (listeners) for (const [listen, context] of listeners) listen(subject, context);
  }

  private listen<Name extends keyof Subjects>(name: Name, on: Listeners, context: CheckContext): void {
    const listening: { [Key in Name]?: Listener<Key>[] } = this.listening;
    const listen = on[name];
    if (listen) listening[name] = [...(listening[name] ?? []), [listen, context]];
  }
}
