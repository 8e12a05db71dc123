import axe from 'axe-core';

/** What axe-core finds serious or critical on a page, a line for each element. */
export async function seriousFaults(page) {
  // A script tag would be refused by the page's content security policy.
  await page.evaluate(`window.axe || (() => { ${axe.source} })(), undefined`);
  const { violations } = await page.evaluate(() => window.axe.run({ resultTypes: ['violations'] }));
  return violations
    .filter(({ impact }) => impact === 'serious' || impact === 'critical')
    .flatMap(({ id, nodes }) => nodes.map(({ html, failureSummary }) => `${id}: ${html} ${failureSummary}`));
}
