import { describeProblem } from "../../../../dissectors/reader.ts";
import { atFrame, defineCheck } from "../check.ts";

export const malformedFrame = defineCheck({
  code: "malformed-frame",
  kind: "violation",
  severity: "error",
  breach: "a frame was malformed",
  meaning:
    "A frame's lengths or fields are wrong, or bytes are not a frame. The message names the field and the offset.",
  needs: "control",
  on: {
    malformed(frame, { report }) {
      const { connection, name, problem } = frame;
      const message = `A malformed ${name} on ${connection.label}: ${describeProblem(problem)}.`;
      report({
        ...atFrame(frame),
        cause: `${name}/${problem.field}`,
        gist: ({ who }) =>
          `on the connection of ${who}, a malformed ${name} broke the protocol (${problem.field}: ${problem.message})`,
        message,
      });
    },
    framingLost({ connection, from, problem, time }, { report }) {
      const { lastFrame } = connection.endpoint(from);
      const where = lastFrame > 0 ? `after frame ${lastFrame}` : "at the start";
      const message = `The ${from} of ${connection.label} sent bytes that are not a frame, ${where} (${describeProblem(problem)}). Reading resumes at the next frame found.`;
      report({ cause: `framing/${problem.field}`, time, connection: connection.id, frames: [lastFrame], message });
    },
  },
});
