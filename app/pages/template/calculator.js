// "My power". The data holds the name of the `coin`, the `total` stake, the winners' `margins`, and
// `models`. Each model lists holders as [stake, ratio, is rough], the smallest first. Where the
// ratios of two neighbours differ by more than `step`, no real holder lies between them. A model's
// `part` is the share of all power that the holders have, beside any committee. If the list
// `is_partial`, it stops above the smallest holders.
{
  const box = document.currentScript.parentElement;
  const data = JSON.parse(box.querySelector("script").textContent);
  const SCALES = { "": 1, k: 1e3, thousand: 1e3, m: 1e6, million: 1e6, b: 1e9, bn: 1e9, billion: 1e9 };
  // A typed stake this near to a holder's is taken for that holder's, as when it is rounded.
  const SAME_STAKE = 1e-3;
  const LEAST_SHARE = 1e-14;

  const plain = (value, digits) => value.toLocaleString("en-US", { maximumSignificantDigits: digits });
  const coins = (value) => `${plain(value, 12)} ${data.coin}`.trim();
  const percent = (share) => share > 0 && share < LEAST_SHARE ? "almost none" : `${plain(100 * share, 3)}%`;

  // A comma must group thousands, since "1,5" means one and a half in many countries.
  function parse(text) {
    const found = /^(\d{1,3}(?:[, ]\d{3})+|\d*)(\.\d*)?(e[+-]?\d+)? ?([a-z]*)$/.exec(text);
    if (!found || !Object.hasOwn(SCALES, found[4])) return NaN;
    return Number(found.slice(1, 4).join("").replace(/[, ]/g, "")) * SCALES[found[4]];
  }

  function power([stake, ratio, isRough], part) {
    const times = ratio > 0 && ratio < 0.01 ? "under 0.01" : plain(ratio, 3);
    return `${percent((part * ratio * stake) / data.total)} of the power (${times}×)${isRough ? "†" : ""}`;
  }

  function answer(stake, { holders, part }) {
    const above = holders.find(([held]) => held >= stake);
    const below = holders.findLast(([held]) => held <= stake);
    if (above && below && Math.abs(above[1] - below[1]) <= 2 * data.step * below[1]) {
      return `${power([stake, (above[1] + below[1]) / 2, above[2] || below[2]], part)}.`;
    }
    const nearest = !above || (below && stake - below[0] < above[0] - stake) ? below : above;
    if (Math.abs(nearest[0] - stake) <= SAME_STAKE * stake) return `${power(nearest, part)}.`;
    const holder = (one) => `${coins(Number(one[0].toPrecision(4)))} gives ${power(one, part)}`;
    if (!above) return `nobody holds so much. The largest stake of ${holder(below)}.`;
    if (!below && data.is_partial) return `not known, since the list stops at ${coins(above[0])}.`;
    if (!below) return `nobody holds so little. The smallest stake of ${holder(above)}.`;
    return `between two holders. ${holder(below)}, and ${holder(above)}.`;
  }

  function lines(text) {
    const stake = parse(text);
    if (!(stake > 0 && stake < Infinity)) return ["Type an amount above 0, such as 2500, 2,500.5 or 3 million."];
    const share = stake / data.total;
    const found = data.models.map((model) => `${model.name}: ${answer(stake, model)}`);
    if (found.length) found.unshift(`${coins(stake)} is ${share > 1 ? "more than all" : percent(share)} of the stake.`);
    if (data.margins) {
      const close = data.margins.filter((margin) => margin !== null && margin < stake).length;
      found.push(`${close} of the ${data.margins.length} funded proposals won by less than ${coins(stake)}.`);
    }
    return found;
  }

  box.querySelector("input").addEventListener("input", ({ target }) => {
    const text = target.value.trim().toLowerCase();
    const paragraph = (line) => Object.assign(document.createElement("p"), { textContent: line });
    box.querySelector("output").replaceChildren(...(text ? lines(text) : []).map(paragraph));
  });
}
