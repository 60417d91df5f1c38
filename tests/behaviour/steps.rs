//! A step of another crate's, on the public API alone.

use crate::support::*;
use bevy_toor::ServiceModifier;
use bevy_toor::step::{BuildStep, Wait, Watch};
use std::time::Duration;

/// The number that a `Db` has to have.
#[derive(Resource)]
struct Schema(u32);

/// Lets a `Db` through once it has the schema's number, and has it built again when that changes.
struct Migrate(Journal);

#[derive(Default)]
struct Migration {
    attempts: u32,
    accepted: Option<u32>,
    on_drop: Option<Journal>,
}

impl Drop for Migration {
    fn drop(&mut self) {
        self.on_drop
            .iter()
            .for_each(|it| it.note(format!("forgot:{}", self.attempts)));
    }
}

impl BuildStep<Db> for Migrate {
    const MODIFIER: ServiceModifier = ServiceModifier::Custom("migrate");
    type State = Migration;

    fn before(&mut self, state: &mut Migration, _: &mut World) -> Result<Option<Wait>> {
        (state.attempts, state.on_drop) = (state.attempts + 1, Some(self.0.clone()));
        Ok(None)
    }

    fn check(&mut self, state: &mut Migration, world: &mut World, db: &Db) -> Result<Option<Wait>> {
        match world.get_resource::<Schema>() {
            None => return Ok(Some(Wait::new("the schema"))),
            Some(schema) if schema.0 == db.0 => state.accepted = Some(db.0),
            Some(_) => return Err("wrong schema".into()),
        }
        Ok(None)
    }

    fn watch(&mut self, state: &mut Migration, world: &mut World) -> Watch {
        match state.accepted {
            Some(number) if number != world.resource::<Schema>().0 => Watch::Reset,
            _ => Watch::Continue,
        }
    }
}

fn with_backoff<K: kind::CanPreload>(recipe: Recipe<K>) -> Recipe<K> {
    recipe.retry([Duration::ZERO; 2])
}

#[test]
fn step_holds_an_instance_back_shows_in_the_report_and_watches_it() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().with_step(Migrate(journal.clone())).preload());
    app.update();
    assert!(!app.shows::<Db>());
    assert_says(
        app.services().report(),
        &["lazy, migrate", "`Db` waits for the schema"],
    );

    app.insert_resource(Schema(1)).update();
    assert_eq!(app.read::<Db>().0, 1);
    app.insert_resource(Schema(2)).update();
    assert_eq!(app.read::<Db>().0, 2);
    assert_eq!(journal.take(), "+Db forgot:1 -Db +Db");
}

#[test]
fn refusal_is_retried_in_either_order_and_the_state_lasts_until_a_reset() {
    for is_retry_first in [false, true] {
        let (mut app, journal) = (app(), Journal::default());
        let step = Migrate(journal.clone());
        let db = match is_retry_first {
            true => with_backoff(journal.db()).with_step(step),
            false => with_backoff(journal.db().with_step(step)),
        };
        app.insert_resource(Schema(9)).add_services(db.preload());
        assert_says(app.update_until_ready().unwrap_err(), &["wrong schema"]);
        assert_eq!(journal.take(), "+Db -Db +Db -Db +Db -Db");
        assert_one_says(errors(), &["wrong schema"]);

        app.remove_service::<Db>();
        assert_eq!(journal.take(), "forgot:3");
    }
}

#[test]
fn each_scope_has_a_state_of_its_own_which_goes_with_it() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().with_step(Migrate(journal.clone())).per_scope());
    let children = [(); 2].map(|()| app.services().child(()).unwrap());
    for child in &children {
        assert_error!(child.get::<Db>(), NotReady);
    }
    app.update();
    drop(children);
    assert_eq!(journal.count("forgot:1"), 2);
}

#[test]
fn panic_in_watching_is_reported() {
    let (mut app, journal) = (app(), Journal::default());
    let db = journal.db().with_step(Migrate(journal.clone()));
    app.insert_resource(Schema(1))
        .add_services(db.preload())
        .update();
    app.world_mut().remove_resource::<Schema>();
    app.update();
    assert_one_says(errors(), &["`Db`", "panicked"]);
    assert!(app.shows::<Db>());
}
