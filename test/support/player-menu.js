/**
 * Chooses in the settings menu of Weir's player, as a viewer with a mouse does.
 * @param {import('playwright-core').Page | import('playwright-core').Frame} page
 * @param {string} row
 * @param {string} label
 */
export async function chooseInMenu(page, row, label) {
  await page.getByRole('button', { name: 'settings' }).click();
  await page.getByRole('menuitem', { name: new RegExp(`^${row}`) }).click();
  await page.getByRole('menuitemradio', { name: label, exact: true }).click();
  await page.getByRole('menu', { name: row }).waitFor({ state: 'hidden' });
  await page.getByRole('button', { name: 'settings' }).click();
}
