// Plays the workflow files that `init` writes: their triggers, conditions, permissions, matrices and steps.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { data, Evaluator, Lexer, Parser } from '@actions/expressions';
import pLimit from 'p-limit';
import { parse, stringify } from 'yaml';
import { cli } from '../cli.js';
import { Repo, tempDir } from '../repo.js';
import { startAction } from './runner.js';
import { refOf } from './variables.js';
import { inject } from 'vitest';

export const ACTION = 'project/each-commit@v0';

/** The runner drops a job's output in which it would mask something. */
const MASKED = /[a-z][\w+.-]*:\/\/[\w.~-]+:[\w.~:-]*@|Bearer \S|password=\S/i;

function evaluate(expression, contexts) {
  const tree = new Parser(new Lexer(expression).lex().tokens, Object.keys(contexts), []).parse();
  const result = new Evaluator(tree, JSON.parse(JSON.stringify(contexts), data.reviver)).evaluate();
  return JSON.parse(JSON.stringify(result, data.replacer));
}

function expand(value, contexts) {
  const whole = /^\$\{\{([^}]*)\}\}$/.exec(value);
  if (whole) return evaluate(whole[1], contexts) ?? '';
  return String(value).replace(/\$\{\{(.*?)\}\}/g, (_, expression) => evaluate(expression, contexts));
}

const expandAll = (values = {}, contexts) =>
  Object.fromEntries(Object.entries(values).map(([name, value]) => [name, expand(value, contexts)]));

export class Workflows {
  /** Every step that ran: the runner's result, with `job` and `name`. */
  steps = [];

  /** The step that started last: its `child`, and when it is `finished`. */
  current;
  /** The commands of `run` steps, which are only noted. */
  scripts = [];
  /** Gives more options for the runner of each step. */
  runner = () => ({ tempRoot: tempDir(), tools: inject('tools') });

  /** The repository's secrets. A fork's run gets none. */
  secrets = {};

  /** How many jobs run at a time. */
  machines = 2;
  /** For each run, how its jobs ended. */
  #jobs = new Map();
  #commits = new Map();

  /** What a rule that requires the job sees: the newest run alone, in which a skipped job passes. */
  requiredJob(name, head) {
    const run = this.github.runs.findLast(({ head_sha: sha }) => sha === head);
    return this.#jobs.get(run.id)?.get(name) ?? 'expected';
  }

  static async install(github, flags, edit, { dir } = new Repo()) {
    await cli(['init', `--action=${ACTION}`, ...flags], { cwd: dir, reject: true });
    return Workflows.read(github, join(dir, '.github/workflows'), edit);
  }

  static read(github, folder, edit = (text) => text) {
    github.workflowFiles = readdirSync(folder);
    const files = github.workflowFiles.map((file) => ({
      file,
      ...parse(edit(readFileSync(join(folder, file), 'utf8'))),
    }));
    return Object.assign(new Workflows(), { github, files });
  }

  #triggered(eventName, action) {
    const defaults = eventName === 'pull_request' ? ['opened', 'synchronize', 'reopened'] : [action];
    return this.files.filter(
      ({ on }) =>
        (on === eventName || on[eventName] !== undefined) &&
        (on[eventName]?.types ?? defaults).includes(action),
    );
  }

  #context(run, event) {
    return { event: { repository: this.github.repository, ...event }, ref: refOf(event), run_id: run.id };
  }

  /** A commit that holds the workflow as it now stands, as the merge commit of a pull request does. */
  #commitOf({ file, ...workflow }) {
    const text = stringify(workflow);
    const input = `commit refs/workflows/running\ncommitter T <t@example.invalid> 0 +0000\ndata 0
M 644 inline .github/workflows/${file}\ndata ${Buffer.byteLength(text)}\n${text}\n`;
    const git = (args, options) =>
      execFileSync('git', ['--git-dir', this.github.gitDir, ...args], { encoding: 'utf8', ...options });
    if (!this.#commits.has(input)) {
      git(['fast-import', '--quiet', '--force'], { input });
      this.#commits.set(input, git(['rev-parse', 'refs/workflows/running']).trim());
      git(['update-ref', `refs/workflows/${this.#commits.get(input)}`, 'refs/workflows/running']);
    }
    return this.#commits.get(input);
  }

  /** `before(job)` is awaited ahead of each job, which is lost if it returns false. */
  async #play(workflow, run, eventName, event, before = () => {}) {
    event = { repository: this.github.repository, ...event };
    const fromFork = eventName === 'pull_request' && event.pull_request.head.repo.id !== event.repository.id;
    const needs = {};
    let [failed, skipped] = [false, true];
    const jobs = new Map();
    this.#jobs.set(run.id, jobs);
    for (const [id, job] of Object.entries(workflow.jobs)) {
      const contexts = { github: this.#context(run, event), needs, secrets: fromFork ? {} : this.secrets };
      if ((job.needs && !needs[job.needs]) || (job.if && !evaluate(job.if, contexts))) {
        jobs.set(job.strategy ? id : expand(job.name ?? id, contexts), 'success');
        continue;
      }
      skipped = false;
      const granted = Object.entries(job.permissions ?? workflow.permissions);
      const permissions = Object.fromEntries(
        granted.map(([scope, level]) => [scope, fromFork ? 'read' : level]),
      );
      const legs = job.strategy ? expand(job.strategy.matrix, contexts).include : [{}];
      if (legs.length < 1 || legs.length > 256)
        throw new Error(`GitHub refuses a matrix of ${legs.length} jobs`);

      await pLimit(this.machines).map(legs, async (matrix) => {
        const name = expand(job.name ?? id, { ...contexts, matrix });
        jobs.set(name, 'failure');
        if ((await before(name)) === false || run.cancelled) return (failed = true);
        const steps = {};
        for (const step of job.steps) {
          if (step.run) {
            this.scripts.push(step.run);
            continue;
          }
          if (step.uses !== ACTION) throw new Error(`Cannot play the step ${JSON.stringify(step)}`);
          const inputs = expandAll(step.with, { ...contexts, matrix, steps });
          const where = { runId: run.id, attempt: run.run_attempt, workflow, job: id, ...this.runner() };
          const variables = expandAll(
            { ...workflow.env, ...job.env, ...step.env },
            { ...contexts, matrix, steps },
          );
          const workflowSha = this.#commitOf(workflow);
          this.current = startAction(this.github, {
            eventName,
            event,
            inputs,
            variables,
            permissions,
            workflowSha,
            ...where,
          });
          const result = await this.current.finished;
          this.steps.push({ job: id, name, ...result });
          if (result.exitCode !== 0) return (failed = true);
          steps[step.id] = result;
        }
        jobs.set(name, 'success');
        const outputs = expandAll(job.outputs, {
          steps: Object.fromEntries(
            Object.entries(steps).map(([key, step]) => [key, { outputs: step.outputs }]),
          ),
        });
        const isMasked = (value) =>
          MASKED.test(value) || Object.values(contexts.secrets).some((secret) => value.includes(secret));
        needs[id] = {
          outputs: Object.fromEntries(Object.entries(outputs).filter(([, value]) => !isMasked(value))),
        };
      });
    }
    return run.cancelled ? 'cancelled' : failed ? 'failure' : skipped ? 'skipped' : 'success';
  }

  async fire(eventName, event, name) {
    for (const workflow of this.#triggered(eventName, event.action)) {
      if (name && !workflow.on[eventName].workflows.includes(name)) continue;
      await this.#play(workflow, { id: this.github.nextId(), run_attempt: 1 }, eventName, event);
    }
  }

  /** The queued run that the event of a pull request or a merge group makes, if any. It cancels those of its group. */
  queue(event) {
    const { pull_request: pull, merge_group: group } = event;
    const eventName = pull ? 'pull_request' : 'merge_group';
    const [workflow] = this.#triggered(eventName, event.action);
    if (!workflow) return undefined;
    const head = pull?.head ?? {
      sha: group.head_sha,
      ref: group.head_ref.replace('refs/heads/', ''),
      repo: this.github.repository,
    };
    const now = new Date().toISOString();
    const run = {
      ...{
        id: this.github.nextId(),
        name: workflow.name,
        path: `.github/workflows/${workflow.file}`,
        event: eventName,
      },
      ...{ head_sha: head.sha, head_branch: head.ref, head_repository: head.repo, pull_requests: [] },
      ...{ status: 'queued', conclusion: null, run_attempt: 1, created_at: now, updated_at: now },
    };
    if (workflow['run-name'])
      run.display_title = expand(workflow['run-name'], { github: this.#context(run, event) }) || undefined;
    run.group = expand(workflow.concurrency.group, { github: this.#context(run, event) });
    for (const other of this.github.runs)
      if (other.group === run.group && other.status === 'queued') other.cancelled = true;
    this.github.runs.push(run);
    return Object.defineProperties(run, { workflow: { value: workflow }, payload: { value: event } });
  }

  /** Sends the workflow_run event for the run as it now stands. */
  notify(run) {
    return this.fire('workflow_run', { action: run.status, workflow_run: structuredClone(run) }, run.name);
  }

  end(run, conclusion) {
    Object.assign(run, {
      status: 'completed',
      conclusion,
      cancelled: false,
      updated_at: new Date().toISOString(),
    });
  }

  /** Runs the jobs of the queued attempt. */
  async execute(run, before) {
    if (run.status === 'completed') throw new Error('Nothing has started this run again');
    run.status = 'in_progress';
    this.end(run, await this.#play(run.workflow, run, run.event, run.payload, before));
  }

  /** Starts the workflows that have been dispatched. */
  async deliver() {
    for (const { file, inputs } of this.github.dispatches.splice(0)) {
      const workflow = this.files.find((each) => each.file === file);
      if (Object.keys(inputs).join() !== Object.keys(workflow.on.workflow_dispatch.inputs).join())
        throw new Error('Unexpected inputs');
      await this.#play(workflow, { id: this.github.nextId(), run_attempt: 1 }, 'workflow_dispatch', {
        inputs,
      });
    }
  }

  /** Assumes the worst of GitHub: a re-run that the workflow's token started sends no workflow_run event. */
  async complete(run, before) {
    await this.execute(run, before);
    await (this.github.dispatches.length > 0 ? this.deliver() : this.notify(run));
    return run;
  }

  /** Posts a comment and delivers its event. `again()` delivers it once more. */
  async say(login, body, change = (event) => event) {
    const comment = this.github.addComment(7, login, body);
    const event = change(
      structuredClone({ action: 'created', issue: { number: 7, pull_request: {} }, comment }),
    );
    const again = () => this.fire('issue_comment', event);
    await again();
    return { comment, again };
  }

  /** Gives the step of a job more inputs, as a user who edits the file would. */
  addInputs(job, inputs) {
    Object.assign(this.files.find(({ jobs }) => jobs[job]).jobs[job].steps.at(-1).with, inputs);
  }

  /** Gives a job variables, as a user who edits the file would. */
  addVariables(job, env) {
    this.files.find(({ jobs }) => jobs[job]).jobs[job].env = env;
  }

  get report() {
    const found = this.github.comments.filter(
      ({ user, body }) => user.type === 'Bot' && body.startsWith('<!-- each-commit report'),
    );
    if (found.length > 1) throw new Error('There is more than one report comment');
    return found[0];
  }

  get replies() {
    return this.github.comments
      .filter(({ body }) => body.startsWith('<!-- each-commit reply'))
      .map(({ body }) => body.replace(/^.*\n/, ''));
  }

  get checks() {
    return this.github.checks.filter(({ name }) => name === 'each-commit results');
  }

  get requests() {
    return this.github.checks.filter(({ name }) => name === 'each-commit request');
  }
}
