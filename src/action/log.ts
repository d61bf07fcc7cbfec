import { randomUUID } from 'node:crypto';
import * as core from '@actions/core';
import type { Observer } from '../build/observer.ts';
import { GITHUB_LIMITS } from '../github/limits.ts';
import { clip, oneLine } from '../input/text.ts';
import { follow } from '../process/log-file.ts';
import type { Annotation } from '../report/annotations.ts';
import type { CommitResult } from '../report/schema.ts';
import { scoreText } from '../report/score-view.ts';

/** The runner obeys `##[command]` anywhere in a line, so no prefix would make text safe. */
function suspendCommands(): () => void {
  const token = randomUUID();
  process.stdout.write(`::stop-commands::${token}\n`);
  return () => process.stdout.write(`::${token}::\n`);
}

/** Prints text that may be a user's. */
export function print(text: string): void {
  const resume = suspendCommands();
  process.stdout.write(`${text.trimEnd()}\n`);
  resume();
}

// A warning given while a stage's output is being shown would not be read as one.
let held: (() => void)[] | undefined;
let warningsGiven = 0;

export function warn(text: string): void {
  const issue = () => core.warning(clip(text, GITHUB_LIMITS.logAnnotationLength));
  warningsGiven++;
  if (held) held.push(issue);
  else issue();
}

async function showOutput<T>(logFile: string, work: () => Promise<T>): Promise<T> {
  const resume = suspendCommands();
  const warnings: (() => void)[] = (held = []);
  try {
    return await follow(logFile, (text) => process.stdout.write(text), work);
  } finally {
    process.stdout.write('\n');
    resume();
    held = undefined;
    for (const issue of warnings) issue();
  }
}

export function workflowObserver(idWidth: number): Observer {
  return {
    step: ({ title, logFile }, work) =>
      core.group(oneLine(title), () => (logFile ? showOutput(logFile, work) : work())),
    progress: () => undefined,
    tell: (text) => print(oneLine(text)),
    examined: (result: CommitResult) => {
      const score = result.score === null ? '' : `, score ${scoreText(result)}`;
      core.info(
        `${result.commit.slice(0, idWidth)}${result.configuration ? ` (${result.configuration})` : ''}: ${result.status}${score}${result.cached ? ' (cached)' : ''}`,
      );
    },
  };
}

/** For when no check run can be written. One of each level is left for our own messages. */
export function annotateInLog(annotations: Annotation[]): void {
  const emit = { failure: core.error, warning: core.warning, notice: core.notice };
  for (const level of ['failure', 'warning', 'notice'] as const) {
    const room = Math.max(
      0,
      GITHUB_LIMITS.logAnnotationsPerLevel - 1 - (level === 'warning' ? warningsGiven : 0),
    );
    for (const { path, line, title, message } of annotations
      .filter((each) => each.level === level)
      .slice(0, room)) {
      emit[level](clip(message, GITHUB_LIMITS.logAnnotationLength), { title, file: path, startLine: line });
    }
  }
}

export function printExplanation(text: string | undefined): void {
  if (!text) return;
  core.startGroup('why work was not reused');
  print(text);
  core.endGroup();
}
