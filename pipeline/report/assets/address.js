// The view is kept after the # of the page's address, so it survives a reload and can be sent on.
//
// It goes by names and by values, not by positions. So it also fits a report that was written again
// after its sweep had grown, and whatever no longer fits is passed over.

function keepView(view) {
  try {
    history.replaceState(null, "", `#${encodeURIComponent(JSON.stringify(view))}`);
  } catch {
    // A browser may refuse many changes in a row, or any in a mail's preview. The page still works.
  }
}

function keptView() {
  try {
    return Object(JSON.parse(decodeURIComponent(location.hash.slice(1))));
  } catch {
    return {};
  }
}

function addressOf(sweep, point) {
  return Object.fromEntries(sweep.axes.map((axis) => [axis.name, axis.exactAt(point)]));
}

function pointAt(sweep, address) {
  const indices = sweep.axes.map((axis) => axis.exact.indexOf(address?.[axis.name]));
  if (indices.includes(-1)) return NO_POINT;
  return indices.reduce((point, index, i) => point + index * sweep.axes[i].stride, 0);
}
