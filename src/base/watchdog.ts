// Ends a child process that would otherwise outlive us.
import { spawn } from "node:child_process";

/**
 * Signals a process, or a group by its negative id, once our end of a pipe closes without a word. That happens even
 * if we are killed. Returns how to call it off.
 */
export function startWatchdog(id: number, signal: "TERM" | "KILL"): () => void {
  const script = 'read -r _ || kill -s "$1" -- "$2"';
  const watchdog = spawn("/bin/sh", ["-c", script, "dcpscope-watchdog", signal, String(id)], {
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
  });
  for (const emitter of [watchdog, watchdog.stdin]) emitter.on("error", () => {});
  return () => void watchdog.stdin.end("\n");
}
