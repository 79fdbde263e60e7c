//! A lazy depth-first search.

/// Every sequence that takes one item from each of `options` and whose every prefix `fits`.
pub fn sequences<T: Copy>(
    options: Vec<Vec<T>>,
    fits: impl Fn(&[T]) -> bool,
) -> impl Iterator<Item = Vec<T>> {
    let mut prefix = Vec::new();
    // How many options have been tried at each place of the prefix, and at the next.
    let mut tried = vec![0];
    std::iter::from_fn(move || {
        loop {
            let place = tried.len().checked_sub(1)?;
            prefix.truncate(place);
            let Some(&item) = options.get(place)?.get(tried[place]) else {
                tried.pop();
                continue;
            };
            tried[place] += 1;
            prefix.push(item);
            if fits(&prefix) {
                if prefix.len() == options.len() {
                    return Some(prefix.clone());
                }
                tried.push(0);
            }
        }
    })
}
