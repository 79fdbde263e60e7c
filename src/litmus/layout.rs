//! The layout of a test's table of threads.

/// As herd7 prints it, byte for byte, since its hash is taken of this text.
pub fn side_by_side(columns: &[Vec<String>]) -> String {
    let width = |column: &Vec<String>| column.iter().map(String::len).max().unwrap_or(0);
    let widths: Vec<_> = columns.iter().map(width).collect();
    let row = |row: usize| {
        let cells = columns.iter().zip(&widths).map(|(column, width)| {
            let cell = column.get(row).map_or("", String::as_str);
            format!(" {cell}{} ", " ".repeat(width - cell.len()))
        });
        cells.collect::<Vec<_>>().join("|") + ";\n"
    };
    (0..columns.iter().map(Vec::len).max().unwrap_or(0)).map(row).collect()
}
