//! Graphviz and Mermaid, drawn from one description.

use super::{ServiceReport, one_line, scope_title};
use crate::container::ServiceStatus;
use bevy_platform::{collections::HashMap, hash::FixedHasher};
use indexmap::IndexSet;

const DOT_HEADER: &str = r#"digraph services {
  graph [rankdir=LR, fontname="Helvetica", style=rounded, color="gray50", labeljust=l];
  node [shape=box, style="rounded,filled", fontname="Helvetica"];
  edge [color="gray40"];
"#;

impl ServiceReport {
    /// Returns the graph in Graphviz's DOT language, for `dot -Tsvg`.
    ///
    /// Each scope is a cluster, each status a word and a colour, and each arrow points to a dependency.
    pub fn to_dot(&self) -> String {
        let diagram = Diagram::new(self, escape_dot, "\\n");
        let mut text = DOT_HEADER.to_owned();
        for (index, (title, nodes)) in diagram.clusters.iter().enumerate() {
            text += &format!("  subgraph cluster_{index} {{\n    label=\"{title}\";\n");
            for Node(number, label, colour) in nodes {
                text += &format!("    n{number} [label=\"{label}\", fillcolor=\"{colour}\"];\n");
            }
            text += "  }\n";
        }
        for (from, to) in diagram.edges {
            text += &format!("  n{from} -> n{to};\n");
        }
        text + "}\n"
    }

    /// Returns the graph of [`to_dot`](Self::to_dot) as a Mermaid flowchart.
    pub fn to_mermaid(&self) -> String {
        let diagram = Diagram::new(self, escape_mermaid, "<br>");
        let mut text = "flowchart LR\n".to_owned();
        for (index, (title, nodes)) in diagram.clusters.iter().enumerate() {
            text += &format!("  subgraph s{index}[\"{title}\"]\n");
            for Node(number, label, colour) in nodes {
                text += &format!("    n{number}[\"{label}\"]\n");
                text += &format!("    style n{number} fill:{colour},color:#000\n");
            }
            text += "  end\n";
        }
        for (from, to) in diagram.edges {
            text += &format!("  n{from} --> n{to}\n");
        }
        text
    }
}

/// What to draw, with its text already escaped for one format.
struct Diagram {
    /// The title and the nodes of each scope, and then of the missing services.
    clusters: Vec<(String, Vec<Node>)>,
    /// The numbers of a dependent and of its dependency.
    edges: Vec<(usize, usize)>,
}

/// A service's number, label and colour.
struct Node(usize, String, &'static str);

impl Diagram {
    fn new(report: &ServiceReport, escape: fn(&str) -> String, line_break: &str) -> Self {
        let title = report.titles();
        let label = |id, status: &str| format!("{}{line_break}{status}", escape(&title(id)));

        let (mut clusters, mut numbers) = (Vec::new(), HashMap::new());
        let mut next_number = 0;
        for services in report.chunk_by(|a, b| a.scope == b.scope) {
            let mut nodes = Vec::new();
            for (number, service) in (next_number..).zip(services) {
                let overridden = if service.overridden { ", override" } else { "" };
                let modifiers =
                    String::from_iter(service.modifiers.iter().map(|it| format!(", {it}")));
                let status = format!(
                    "{}{modifiers}, {}{overridden}",
                    service.kind, service.status
                );
                let label = label(&service.id, &status);
                nodes.push(Node(number, label, colour(service.status)));
                numbers.insert((&service.id, service.scope), number);
            }
            next_number += services.len();
            clusters.push((escape(&scope_title(services[0].scope)), nodes));
        }

        let (mut edges, mut missing) = (Vec::new(), IndexSet::with_hasher(FixedHasher));
        for (from, service) in report.iter().enumerate() {
            for (id, scope) in &service.dependencies {
                edges.extend(numbers.get(&(id, *scope)).map(|&to| (from, to)));
            }
            for id in &service.missing {
                edges.push((from, next_number + missing.insert_full(id).0));
            }
        }
        if !missing.is_empty() {
            let node = |(number, id)| Node(number, label(id, "missing"), RED);
            let nodes = (next_number..).zip(missing).map(node);
            clusters.push(("not in scope".into(), nodes.collect()));
        }
        Self { clusters, edges }
    }
}

const RED: &str = "#f5b7b1";

fn colour(status: ServiceStatus) -> &'static str {
    match status {
        ServiceStatus::Unbuilt => "#ffffff",
        ServiceStatus::Waiting | ServiceStatus::Building => "#fce8a6",
        ServiceStatus::Ready => "#bfe5c0",
        ServiceStatus::Failed => RED,
        ServiceStatus::Closed => "#d9d9d9",
    }
}

fn escape_dot(text: &str) -> String {
    let text = text.replace('\\', "\\\\").replace('"', "\\\"");
    one_line(&text.replace('&', "&amp;"))
}

/// Mermaid reads HTML and Markdown inside quotes, so all punctuation becomes entity codes.
fn escape_mermaid(text: &str) -> String {
    let escape = |character: char| match character {
        _ if character.is_ascii_punctuation() => format!("#{};", u32::from(character)),
        _ => character.to_string(),
    };
    one_line(text).chars().map(escape).collect()
}
