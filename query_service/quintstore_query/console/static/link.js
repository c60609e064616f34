// A link that holds a query. The query is in the fragment, which a browser sends to no server or proxy.

// Nothing else of the page's address goes into it, and so no credentials.
export const linkTo = (query) => `${location.origin}${location.pathname}#${new URLSearchParams({ query })}`;

export const linkedQuery = () => new URLSearchParams(location.hash.slice(1)).get("query");

// With the query in the address, a reload or a bookmark keeps it.
export const showInAddress = (query) => history.replaceState(null, "", `#${new URLSearchParams({ query })}`);

// Resolves to whether it worked. Browsers offer the clipboard only over HTTPS and on loopback.
export async function copyLink(query) {
  showInAddress(query);
  try {
    await navigator.clipboard.writeText(linkTo(query));
    return true;
  } catch {
    return false;
  }
}
