use super::{ServiceReport, one_line, scope_title};
use crate::container::{ServiceInfo, ServiceKind};
use crate::error::{Joined, ServiceId, short_name};
use std::fmt;

const HEADINGS: [&str; 8] = [
    "SCOPE",
    "SERVICE",
    "KIND",
    "STATUS",
    "TIME",
    "NEEDS",
    "TAGS",
    "CALL SITE",
];

/// One row for each service, then what each waits for, and the last error of each that has had one.
impl fmt::Display for ServiceReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let title = self.titles();
        let mut rows = vec![HEADINGS.map(String::from)];
        rows.extend(self.iter().map(|service| row(service, &title)));
        let widths: [usize; HEADINGS.len()] = std::array::from_fn(|column| {
            let widths = rows.iter().map(|row| row[column].chars().count());
            widths.max().unwrap_or(0)
        });
        for row in &rows {
            let cells = row.iter().zip(widths).map(|(cell, width)| {
                let padding = " ".repeat(width - cell.chars().count() + 2);
                format!("{cell}{padding}")
            });
            writeln!(f, "{}", cells.collect::<String>().trim_end())?;
        }
        for service in self {
            if let Some(reason) = &service.waiting_for {
                writeln!(f, "`{}` waits for {}", title(&service.id), one_line(reason))?;
            }
            if let Some(error) = &service.last_error {
                let error = one_line(&error.to_string());
                writeln!(f, "last error of `{}`: {error}", title(&service.id))?;
            }
        }
        Ok(())
    }
}

fn row(service: &ServiceInfo, title: impl Fn(&ServiceId) -> String) -> [String; HEADINGS.len()] {
    let mut kind = match service.kind {
        ServiceKind::Exposed => format!("as {}", short_name(service.implementation)),
        kind => kind.to_string(),
    };
    for modifier in &service.modifiers {
        kind.push_str(&format!(", {modifier}"));
    }
    if service.overridden {
        kind.push_str(" (override)");
    }
    let found = service.dependencies.iter().map(|(id, _)| title(id));
    let missing = service.missing.iter().map(|id| title(id) + " (missing)");
    let dependencies: Vec<_> = found.chain(missing).collect();
    let build_time = service.build_time.map(|time| format!("{time:.0?}"));
    let written = service.call_site.written();
    [
        scope_title(service.scope),
        title(&service.id),
        kind,
        format!(
            "{}{}",
            service.status,
            if service.is_rebuilding {
                ", rebuilding"
            } else {
                ""
            }
        ),
        build_time.unwrap_or_default(),
        Joined(&dependencies, ", ").to_string(),
        Joined(&service.tags, ", ").to_string(),
        format!("{}:{}", written.file(), written.line()),
    ]
    .map(|cell| one_line(&cell))
}
