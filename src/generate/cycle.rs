//! A cycle of edges that is known to give a test.

use std::fmt::{self, Display, Formatter};

use super::edge::{Edge, Reach, Relation};
use super::error::CycleError;
use super::language::Language;
use super::parse;

pub const MOST_EDGES: usize = 64;
pub const MOST_THREADS: usize = 16;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Cycle {
    edges: Vec<Edge>,
    language: Language,
}

impl Cycle {
    /// Reads diy7's names for edges, such as `PodWR Fre PodWR Fre`.
    pub fn parse(text: &str, language: Language) -> Result<Self, CycleError> {
        Self::new(parse::edges(text, language)?, language)
    }

    /// An access that only one of its two edges annotates gets that annotation in both.
    pub fn new(mut edges: Vec<Edge>, language: Language) -> Result<Self, CycleError> {
        if edges.is_empty() {
            return Err(CycleError::Empty);
        } else if edges.len() > MOST_EDGES {
            return Err(CycleError::TooManyEdges);
        }
        edges.iter().try_for_each(|&edge| check(edge, language))?;
        for place in 0..edges.len() {
            let next_place = (place + 1) % edges.len();
            let (edge, next) = (edges[place], edges[next_place]);
            if edge.target.access != next.source.access {
                return Err(CycleError::Directions(edge, next));
            }
            let end = (edge.target.merged(next.source))
                .ok_or_else(|| CycleError::Annotations(edge.to_string(), next.to_string()))?;
            edges[place].target = end;
            edges[next_place].source = end;
        }
        if !edges.iter().any(|edge| edge.is_external()) {
            return Err(CycleError::NoExternalEdge);
        }
        let mut changes = edges.iter().filter(|edge| edge.changes_location());
        if let (Some(&edge), None) = (changes.next(), changes.next()) {
            return Err(CycleError::Edge(edge, "no other edge changes location"));
        }
        Ok(Self { edges, language })
    }

    /// In the order given.
    pub fn edges(&self) -> &[Edge] {
        &self.edges
    }

    pub fn language(&self) -> Language {
        self.language
    }

    /// The threads of its test.
    pub fn threads(&self) -> usize {
        let starts_one = |edge: &&Edge| {
            edge.is_external()
                || matches!(
                    edge.relation,
                    Relation::Detour | Relation::Communication(_, Reach::Leave)
                )
        };
        self.edges.iter().filter(starts_one).count()
    }
}

fn check(edge: Edge, language: Language) -> Result<(), CycleError> {
    if !language.has(edge) {
        return Err(CycleError::UnknownEdge {
            name: edge.to_string(),
            language,
            hint: String::new(),
        });
    }
    if [edge.source, edge.target].iter().any(|end| !end.annotation.suits(end.access)) {
        return Err(CycleError::Edge(edge, "an annotation does not suit its access"));
    }
    Ok(())
}

impl Display for Cycle {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        for (place, edge) in self.edges.iter().enumerate() {
            write!(f, "{}{edge}", if place == 0 { "" } else { " " })?;
        }
        Ok(())
    }
}
