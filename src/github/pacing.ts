import Bottleneck from 'bottleneck/light.js';

/**
 * GitHub allows 80 writes a minute, and asks for a pause only between many. So the first few go at once, which is all
 * that most jobs make, and which a cancelled job has no time to wait for.
 */
function paced(atOnce: number, thenMs: number): Bottleneck.Group {
  const group = new Bottleneck.Group({ maxConcurrent: 1 });
  group.on('created', (limiter: Bottleneck) => {
    let count = 0;
    limiter.on('done', () => {
      if (++count === atOnce) limiter.updateSettings({ minTime: thenMs });
    });
  });
  return group;
}

/** For the throttling plugin. A new comment also sends notifications, which have a limit of their own. */
export const writePacing = () => ({ write: paced(8, 1000), notifications: paced(2, 3000) });
