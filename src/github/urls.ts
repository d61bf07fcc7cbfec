// encodeURIComponent leaves these, and they would end a Markdown link.
const segment = (name: string): string =>
  encodeURIComponent(Buffer.from(name).toString()).replace(/[()]|^\.\.?$/g, (marks) =>
    marks.replace(/./g, (mark) => (mark === '.' ? '_' : `%${mark.charCodeAt(0).toString(16)}`)),
  );

export function linksFor(repositoryUrl: string, runId: number) {
  return {
    commit: (id: string) => `${repositoryUrl}/commit/${id}`,
    source: (id: string, path: string, line: number | null) =>
      `${repositoryUrl}/blob/${id}/${path.split('/').map(segment).join('/')}${line ? `#L${line}` : ''}`,
    run: `${repositoryUrl}/actions/runs/${runId}`,
  };
}
