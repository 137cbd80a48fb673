// Whose time a feed's time was, and how old its changes were as they passed.

import { sum } from "../../base/collections.ts";
import { NEVER } from "../../wire/events.ts";

export const HOLDERS = ["consumer", "relay", "network", "producer"] as const;
export const SPENDERS = [...HOLDERS, "idle"] as const;
export type Holder = (typeof HOLDERS)[number];
export type Spender = (typeof SPENDERS)[number];
export type Spent = Record<Spender, number>;

export const nothingSpent = (): Spent => ({ consumer: 0, relay: 0, network: 0, producer: 0, idle: 0 });

/** Spelt out, because a field that is picked by a variable is looked up anew for each packet. */
export function addSpent(spent: Spent, spender: Spender, length: number): void {
  if (spender === "idle") spent.idle += length;
  else if (spender === "producer") spent.producer += length;
  else if (spender === "consumer") spent.consumer += length;
  else if (spender === "relay") spent.relay += length;
  else spent.network += length;
}

/** A stretch of a feed's time. */
export interface PaceStep extends Spent {
  /** The ages of the changes that passed in it; the least is above the greatest if none did. */
  leastAge: number;
  greatestAge: number;
}

const MAX_STEPS = 256;
const FIRST_STEP_MICROS = 50_000;
/** Ages are counted in bins that each span this ratio, so a median is right to within 2.5%. */
const AGE_BIN_RATIO = 1.05;

/** Clocks that are kept in step differ by less than this. */
export const FAR_AHEAD = 1e6;

const emptyStep = (): PaceStep => ({
  consumer: 0,
  relay: 0,
  network: 0,
  producer: 0,
  idle: 0,
  leastAge: Number.POSITIVE_INFINITY,
  greatestAge: NEVER,
});

function addTo(bins: Map<number, number>, age: number, items: number): void {
  const bin = Math.round(Math.log(Math.max(1, age)) / Math.log(AGE_BIN_RATIO));
  bins.set(bin, (bins.get(bin) ?? 0) + items);
}

export class Pace {
  readonly spent = nothingSpent();
  /** All before this has been put down to someone, but for `unclaimed`. */
  clock: number;
  /** Time in which nothing held the producer back. It was idle unless the next message turns out to have been owed. */
  unclaimed = 0;
  /** With the window out of view: the pause that a Buffer Ack has just followed. */
  pauseBeforeAck: { length: number; time: number } | null = null;
  /** Of the network's time, that in which nothing got through. */
  resending = 0;
  items = 0;
  /** The items for which the latest age stands. */
  sampled = 0;
  lastSampleTime = NEVER;
  latestAge: number | null = null;
  greatestAge = NEVER;
  /** A fixed number of equal steps, which widen as time passes. */
  steps: PaceStep[] = [];
  stepMicros = FIRST_STEP_MICROS;
  /** The ages that are far below zero, and the others. */
  private readonly ahead = { count: 0, least: 0 };
  private readonly inStep = { count: 0, least: 0 };
  private readonly itemsByAge = new Map<number, number>();

  constructor(readonly start: number) {
    this.clock = start;
  }

  /** Puts the stretch that ends at a time down to a spender. */
  spend(spender: Spender, length: number, end: number): void {
    addSpent(this.spent, spender, length);
    this.stepAt(end);
    for (let to = end, left = length; left > 0 && to > this.start; ) {
      const index = Math.ceil((to - this.start) / this.stepMicros) - 1;
      const part = Math.min(left, to - this.start - index * this.stepMicros);
      const step = this.steps[index];
      if (step) addSpent(step, spender, part);
      left -= part;
      to -= part;
    }
  }

  /** The age is negative if the writer's clock is ahead of ours. */
  noteAge(age: number, time: number): void {
    if (this.latestAge !== null) addTo(this.itemsByAge, this.latestAge, this.sampled);
    this.sampled = 1;
    const step = this.stepAt(time);
    step.leastAge = Math.min(step.leastAge, age);
    step.greatestAge = Math.max(step.greatestAge, age);
    const group = age < -FAR_AHEAD ? this.ahead : this.inStep;
    group.count++;
    group.least = Math.min(group.least, age);
    this.greatestAge = Math.max(this.greatestAge, age);
    this.latestAge = age;
    this.lastSampleTime = time;
  }

  /** No change arrives before it is written, so the node's clock is at least this far ahead. A few CASes from the future do not speak for it. */
  get clockLead(): number {
    return -(this.ahead.count > this.inStep.count ? this.ahead : this.inStep).least;
  }

  get medianAge(): number | null {
    const bins = new Map(this.itemsByAge);
    if (this.latestAge !== null) addTo(bins, this.latestAge, this.sampled);
    let left = sum(bins.values()) / 2;
    for (const [bin, items] of [...bins].sort(([a], [b]) => a - b)) {
      left -= items;
      if (left <= 0) return Math.min(AGE_BIN_RATIO ** bin, Math.max(0, this.greatestAge));
    }
    return null;
  }

  private stepAt(time: number): PaceStep {
    while (time - this.start >= this.stepMicros * MAX_STEPS) this.widen();
    const index = Math.max(0, Math.floor((time - this.start) / this.stepMicros));
    while (this.steps.length <= index) this.steps.push(emptyStep());
    return this.steps[index] ?? emptyStep();
  }

  private widen(): void {
    this.steps = this.steps.flatMap((_step, index) =>
      index % 2 === 0 ? joinSteps(this.steps.slice(index, index + 2)) : [],
    );
    this.stepMicros *= 2;
  }
}

export function joinSteps(steps: PaceStep[]): PaceStep {
  const joined = emptyStep();
  for (const step of steps) {
    for (const spender of SPENDERS) joined[spender] += step[spender];
    joined.leastAge = Math.min(joined.leastAge, step.leastAge);
    joined.greatestAge = Math.max(joined.greatestAge, step.greatestAge);
  }
  return joined;
}
