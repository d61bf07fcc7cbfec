import { parseDocument } from 'yaml';

const EXPRESSION = /\$\{\{(.*?)\}\}/s;
const USES_SECRETS = /(?<![\w.'-])secrets\s*[.[)]/i;
/** In the file as JSON: what can fetch a private package, and a workflow of another repository, which may do so too. */
const PRIVILEGED =
  /\bsecrets\b(?!\.GITHUB_TOKEN\b)|\bvars\s*[.[)]|"(id-token|packages)":|(read|write)-all|"uses":"[^".][^"]*\.ya?ml@/i;

/** What a workflow file says of secrets. */
export interface WorkflowSecrets {
  /** Every text in the file, which whoever can read our reports can read too. */
  texts: string[];
  /** The variables and the steps' inputs that are set from `secrets`, each with its text in the file. */
  variables: [name: string, template: string][];
  inputs: [name: string, template: string][];
  /** The paths of the repository's own workflows that it calls. */
  called: string[];
  /** Some job or step has a credential, and may have left it in a file. */
  hasCredentials: boolean;
}

const entriesOf = (node: unknown): [string, unknown][] =>
  node instanceof Object ? Object.entries(node) : [];

/** Every text under the node, with its key and the key above that. */
function textsUnder(node: unknown, parent = ''): { parent: string; key: string; text: string }[] {
  return entriesOf(node).flatMap(([key, value]) =>
    value instanceof Object ? textsUnder(value, key) : { parent, key, text: String(value) },
  );
}

/** Literal text is at the even positions, and expressions at the odd ones. */
const partsOf = (template: string): string[] => template.trim().split(EXPRESSION);

const holdsSecret = (template: string): boolean =>
  partsOf(template).some((part, at) => at % 2 === 1 && USES_SECRETS.test(part));

/** If the file has the job `jobId`, the other jobs' variables and inputs are left out. */
export function readWorkflow(yaml: string, jobId: string): WorkflowSecrets {
  const file = (parseDocument(yaml).toJS() ?? {}) as { env?: unknown; jobs?: Record<string, unknown> };
  const all = textsUnder(file);
  const job = file.jobs?.[jobId];
  const secret = (job ? textsUnder({ env: file.env, job }) : all).filter(({ text }) => holdsSecret(text));
  const under = (section: string) =>
    secret.filter(({ parent }) => parent === section).map(({ key, text }): [string, string] => [key, text]);
  // As in: echo "NAME=${{ secrets.X }}" >> "$GITHUB_ENV"
  const exported = secret
    .filter(({ key, text }) => key === 'run' && text.includes('GITHUB_ENV'))
    .flatMap(({ text }) => [...text.matchAll(/(\w+)=(.*\}\})/g)])
    .map(([, name = '', template = '']): [string, string] => [name, template])
    .filter(([, template]) => holdsSecret(template));
  return {
    texts: all.map(({ text }) => text.replaceAll("${{ '${{' }}", () => '${{')),
    variables: [...under('env'), ...exported],
    inputs: under('with'),
    hasCredentials: PRIVILEGED.test(JSON.stringify(file)),
    called: all.flatMap(({ key, text }) =>
      key === 'uses' && /^\.\/.*\.ya?ml$/.test(text) ? text.slice(2) : [],
    ),
  };
}

/**
 * What `secrets` gave to a value: for "make KEY=${{ secrets.K }}" and "make KEY=abc", that is "abc". Expressions with no text
 * between them count as one. There are none if the value does not fit the template.
 */
export function secretsInValue(template: string, value: string): string[] {
  const [prefix = '', ...parts] = partsOf(template);
  if (!value.startsWith(prefix)) return [];
  const found: string[] = [];
  let position = prefix.length;
  let isSecret = false;
  for (let at = 0; at < parts.length; at += 2) {
    const following = parts[at + 1] ?? '';
    const isLast = at + 2 >= parts.length;
    isSecret ||= USES_SECRETS.test(parts[at] ?? '');
    if (!following && !isLast) continue;
    const end = isLast ? value.lastIndexOf(following) : value.indexOf(following, position);
    if (end < position) return found;
    if (isSecret) found.push(value.slice(position, end));
    isSecret = false;
    position = end + following.length;
  }
  return found;
}
