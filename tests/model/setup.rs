//! The app that a script starts with: its states, its scopes, and the observers of those.

use bevy_app::{InternedAppLabel, prelude::*};
use bevy_ecs::prelude::*;
use bevy_state::{app::StatesPlugin, prelude::*};
use bevy_toor::prelude::*;

use crate::{journal::Event, recipes::Workshop, script::*};

#[derive(States, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Phase(pub u8);

#[derive(SubStates, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[source(Phase = Phase(0 | 1))]
struct Early;

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(pub ScopeId);

/// Also returns the `Services` of the root and of each named scope.
pub fn set_up(app: &mut App, scopes: &[ScopeSpec]) -> (Workshop, Vec<Services>) {
    let workshop = Workshop {
        labels: (1..).zip(scopes).map(label).collect(),
        ..Workshop::default()
    };
    app.add_plugins((StatesPlugin, ToorPlugin))
        .insert_resource(workshop.clone())
        .insert_state(Phase(0))
        .add_sub_state::<Early>()
        .add_observer(|it: On<ScopeOpened>, to: Res<Workshop>| {
            note(&to, it.scope, Event::ScopeOpened)
        })
        .add_observer(|it: On<ScopeClosed>, to: Res<Workshop>| {
            note(&to, it.scope, Event::ScopeClosed)
        });
    for left in 0..STATES {
        app.add_systems(
            OnExit(Phase(left)),
            move |now: Res<State<Phase>>, to: Res<Workshop>| {
                to.journal.note(Event::Transition(left, now.0));
            },
        );
    }
    let mut services = vec![app.services()];
    // Opened at first, since a closed scope hands out no `Services`.
    for ((id, spec), &label) in (1..).zip(scopes).zip(&workshop.labels) {
        if spec.life.has_sub_app() {
            app.add_scope(scope(id, spec, &workshop.labels));
        }
        app.add_services(workshop.landmark(id)).open_scope(label);
        services.push(services[ROOT].scope(label).unwrap());
    }
    for (spec, &label) in scopes.iter().zip(&workshop.labels) {
        if !spec.life.starts_open() {
            app.close_scope(label);
        }
    }
    workshop.journal.note(Event::Ready);
    (workshop, services)
}

fn note(workshop: &Workshop, scope: ScopeName, event: fn(ScopeId) -> Event) {
    let index = workshop.labels.iter().position(|&label| scope.is(label));
    workshop
        .journal
        .note(event(index.expect("only named scopes are announced") + 1));
}

fn label((id, spec): (ScopeId, &ScopeSpec)) -> InternedAppLabel {
    match spec.life {
        Life::InState(state) => Scope::label_of(Phase(state)),
        Life::InSubState => Scope::label_of(Early),
        _ => Label(id).intern(),
    }
}

fn scope(id: ScopeId, spec: &ScopeSpec, labels: &[InternedAppLabel]) -> Scope {
    let mut scope = Scope::new(Label(id));
    if spec.parent != ROOT {
        scope = scope.child_of(labels[spec.parent - 1]);
    }
    if spec.shadows {
        scope = scope.shadow_parent();
    }
    match spec.life {
        Life::Closed => scope.closed(),
        Life::ActiveIn(state) => scope.active_in(Phase(state)),
        Life::ActiveWhileNot(state) => scope.active_while(move |now: &Phase| now.0 != state),
        Life::ResetOnExit(state) => scope.reset_on_exit(Phase(state)),
        Life::ResetOnEnter(state) => scope.reset_on_enter(Phase(state)),
        Life::Open | Life::InState(_) | Life::InSubState => scope,
    }
}
