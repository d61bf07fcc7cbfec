import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { newPullCommentOf, subjectOf, workflowRunOf } from '../../src/github/events.ts';

const webhooks = createRequire(import.meta.url)('@octokit/webhooks-examples');

function examples(event) {
  const found = webhooks.find(({ name }) => name === event).examples;
  expect(found.length).toBeGreaterThan(0);
  return found;
}

test.each([
  ['pull_request', ({ pull_request }) => pull_request.head.sha],
  ['push', ({ after }) => after],
  ['merge_group', ({ merge_group }) => merge_group.head_sha],
])("GitHub's %s payloads give their head", (event, head) => {
  for (const payload of examples(event)) expect(subjectOf(event, payload).head).toBe(head(payload));
});

test("GitHub's workflow_run payloads give the run and its source", () => {
  for (const payload of examples('workflow_run')) {
    const { id, head_sha, head_repository } = payload.workflow_run;
    expect(workflowRunOf(payload)).toMatchObject({
      id,
      head_sha,
      head_repository: { id: head_repository.id },
    });
  }
});

test("GitHub's issue_comment payloads count only when new and on a pull request", () => {
  for (const payload of examples('issue_comment')) {
    const on = (pull_request) => newPullCommentOf({ ...payload, issue: { ...payload.issue, pull_request } });
    expect(on(undefined)).toBeUndefined();
    expect(on({ url: '' })?.body).toBe(payload.action === 'created' ? payload.comment.body : undefined);
  }
});

test('the push of an annotated tag is about its commit', () => {
  const [tag, commit] = ['a', 'b'].map((digit) => digit.repeat(40));
  const payload = {
    before: '0'.repeat(40),
    after: tag,
    head_commit: { id: commit },
    ref: 'refs/tags/v1',
    repository: { default_branch: 'main' },
  };
  expect(subjectOf('push', payload).head).toBe(commit);
});
