/** Microseconds since 1970. */
export type Clock = () => number;

/** Never runs backwards, whatever is done to the system's time. */
export const systemClock: Clock = () => Math.round((performance.timeOrigin + performance.now()) * 1000);
