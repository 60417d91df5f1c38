//! Graphviz and Mermaid, drawn from one description.

use bevy_platform::collections::HashMap;

use super::{ServiceReport, scope_title};
use crate::container::{ServiceInfo, ServiceStatus};

impl ServiceReport {
    /// Returns the graph in Graphviz's DOT language, for `dot -Tsvg`.
    ///
    /// Each scope is a cluster, each status a word and a colour, and each arrow points to a dependency.
    pub fn to_dot(&self) -> String {
        let mut lines = vec![
            "digraph services {".into(),
            r#"  graph [rankdir=LR, fontname="Helvetica", style=rounded, color="gray50", labeljust=l];"#.into(),
            r#"  node [shape=box, style="rounded,filled", fontname="Helvetica"];"#.into(),
            r#"  edge [color="gray40"];"#.into(),
        ];
        let diagram = Diagram::of(self);
        for (index, (title, nodes)) in diagram.clusters.iter().enumerate() {
            lines.push(format!("  subgraph cluster_{index} {{"));
            lines.push(format!("    label=\"{}\";", escape_dot(title)));
            lines.extend(nodes.iter().map(
                |Node {
                     number,
                     name,
                     status,
                     colour,
                 }| {
                    format!(
                        "    n{number} [label=\"{}\\n{status}\", fillcolor=\"{colour}\"];",
                        escape_dot(name)
                    )
                },
            ));
            lines.push("  }".into());
        }
        lines.extend(
            diagram
                .edges
                .iter()
                .map(|(from, to)| format!("  n{from} -> n{to};")),
        );
        lines.join("\n") + "\n}\n"
    }

    /// Returns the graph of [`to_dot`](Self::to_dot) as a Mermaid flowchart.
    pub fn to_mermaid(&self) -> String {
        let mut lines = vec!["flowchart LR".to_string()];
        let diagram = Diagram::of(self);
        for (index, (title, nodes)) in diagram.clusters.iter().enumerate() {
            lines.push(format!(
                "  subgraph s{index}[\"{}\"]",
                escape_mermaid(title)
            ));
            for Node {
                number,
                name,
                status,
                colour,
            } in nodes
            {
                lines.push(format!(
                    "    n{number}[\"{}<br>{status}\"]",
                    escape_mermaid(name)
                ));
                lines.push(format!("    style n{number} fill:{colour},color:#000"));
            }
            lines.push("  end".into());
        }
        lines.extend(
            diagram
                .edges
                .iter()
                .map(|(from, to)| format!("  n{from} --> n{to}")),
        );
        lines.join("\n") + "\n"
    }
}

struct Diagram {
    clusters: Vec<(String, Vec<Node>)>,
    edges: Vec<(usize, usize)>,
}

struct Node {
    number: usize,
    name: String,
    status: String,
    colour: &'static str,
}

impl Diagram {
    fn of(report: &ServiceReport) -> Self {
        let title = report.titles();
        let numbered: Vec<_> = report.iter().enumerate().collect();
        let numbers: HashMap<_, _> = numbered
            .iter()
            .map(|&(number, one)| ((&one.id, one.scope), number))
            .collect();
        let scopes = numbered.chunk_by(|(_, a), (_, b)| a.scope == b.scope);
        let mut clusters: Vec<_> = scopes
            .map(|scope| {
                (
                    scope_title(scope[0].1.scope),
                    scope
                        .iter()
                        .map(|&(number, service)| Node::of(number, title(&service.id), service))
                        .collect(),
                )
            })
            .collect();

        let (mut edges, mut missing) = (Vec::new(), Vec::new());
        let mut missing_numbers = HashMap::new();
        for &(from, service) in &numbered {
            let found = service
                .dependencies
                .iter()
                .filter_map(|(id, scope)| numbers.get(&(id, *scope)));
            edges.extend(found.map(|&to| (from, to)));
            for id in &service.missing {
                let to = missing_numbers.entry(id).or_insert_with(|| {
                    let number = report.len() + missing.len();
                    missing.push(Node {
                        number,
                        name: title(id),
                        status: "missing".into(),
                        colour: RED,
                    });
                    number
                });
                edges.push((from, *to));
            }
        }
        if !missing.is_empty() {
            clusters.push(("not in scope".into(), missing));
        }
        Self { clusters, edges }
    }
}

const RED: &str = "#f5b7b1";

impl Node {
    fn of(number: usize, name: String, service: &ServiceInfo) -> Self {
        let overridden = if service.overridden { ", override" } else { "" };
        Self {
            number,
            name,
            status: format!("{}, {}{overridden}", service.kind, service.status),
            colour: match service.status {
                ServiceStatus::Unbuilt => "#ffffff",
                ServiceStatus::Waiting | ServiceStatus::Building => "#fce8a6",
                ServiceStatus::Ready => "#bfe5c0",
                ServiceStatus::Failed => RED,
                ServiceStatus::Closed => "#d9d9d9",
            },
        }
    }
}

fn escape_dot(text: &str) -> String {
    let text = text
        .replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('&', "&amp;");
    text.replace(char::is_control, " ")
}

/// Mermaid reads HTML and Markdown inside quotes, so all punctuation becomes entity codes.
fn escape_mermaid(text: &str) -> String {
    let escape = |character: char| match character {
        _ if character.is_control() => " ".into(),
        _ if character.is_ascii_punctuation() => format!("#{};", u32::from(character)),
        _ => character.to_string(),
    };
    text.chars().map(escape).collect()
}
