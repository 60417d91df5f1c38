use crate::support::*;

#[test]
fn built_and_disposed_in_dependency_order() {
    let (mut app, journal) = game();
    assert_eq!(
        (journal.take(), score(&app)),
        ("+Rules +Score".into(), Some(11))
    );
    app.update();
    app.reset_service::<Rules>();
    assert_eq!(
        (journal.take(), score(&app)),
        ("-Score:12 -Rules +Rules +Score".into(), Some(10))
    );
    app.exit();
    assert_eq!(
        (journal.take(), score(&app)),
        ("-Score:11 -Rules".into(), None)
    );
}

#[test]
fn unwanted_is_never_built() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(recipes(&journal)).update();
    assert_eq!((journal.take(), score(&app)), (String::new(), None));
    assert_error!(app.services().get::<Rules>(), NotReady);
    app.update();
    assert_error!(app.services().get::<Rules>(), WrongLifetime, "Res<R>");
}

#[test]
fn overridden() {
    let (mut app, journal) = game();
    app.override_services(ManagedResource::<Rules>::from_system(|| Rules(50)));
    assert_eq!(
        (journal.take(), score(&app)),
        ("+Rules +Score -Score:11 -Rules +Score".into(), Some(50))
    );
}

#[test]
fn shadowed_value_is_kept_aside() {
    let (mut app, journal) = game();
    app.add_scope(Scope::new(Level).shadow_parent().closed())
        .add_services(ManagedResource::<Score>::from_system(|| Score(100)).in_scope(Level))
        .open_scope(Level)
        .update();
    assert_eq!(score(&app), Some(101));
    assert!(!app.sub_app(Level).world().contains_resource::<Score>());
    app.close_scope(Level);
    assert_eq!(
        (journal.take(), score(&app)),
        ("+Rules +Score".into(), Some(11))
    );
}

#[test]
fn dispose_system_can_write_it() {
    let (mut app, journal) = (app(), Journal::default());
    let noted = journal.clone();
    let score = ManagedResource::<Score>::from_system(|| Score(1))
        .on_dispose(move |score| noted.note(score.0))
        .on_dispose_system(|mut score: ResMut<Score>| score.0 += 1);
    app.add_services(score.preload()).exit();
    assert_eq!(journal.take(), "2");
}

#[test]
fn resource_scope_disposes_nothing_and_loses_no_hook() {
    let (mut app, journal) = game();
    journal.take();
    app.world_mut().resource_scope(|_, _: Mut<Rules>| {});
    app.update();
    assert_eq!(journal.take(), "");
    app.world_mut()
        .resource_scope(|world, _: Mut<Score>| _ = world.reset_service::<Score>());
    assert_eq!(journal.take(), "-Score:12 +Score");
}

#[test]
fn removal_is_a_reset_and_overwriting_resets_dependents() {
    let (mut app, journal) = game();
    journal.take();
    app.world_mut().remove_resource::<Rules>();
    app.update();
    assert_eq!(journal.take(), "-Score:11 +Rules +Score");
    assert_one_says(warnings(), &["`Rules`", "reset_service"]);

    app.insert_resource(Rules(70));
    assert_eq!(
        (journal.take(), score(&app)),
        ("-Score:11 +Score".into(), Some(70))
    );
}

#[test]
fn dropping_the_app_says_what_it_skips() {
    drop(game());
    assert_eq!(
        warnings()
            .iter()
            .filter(|line| line.contains("AppExit"))
            .count(),
        2
    );
}

#[test]
fn one_that_is_out_holds_up_no_other_reset() {
    let (mut app, journal) = game();
    app.add_services(journal.db()).read::<Db>();
    app.world_mut().resource_scope(|world, _: Mut<Score>| {
        world.reset_service::<Rules>().reset_service::<Db>();
        assert_eq!(world.resource::<Singleton<Db>>().0, 2);
        assert_eq!(journal.take(), "+Rules +Score +Db -Db +Db");
    });
    assert_eq!(journal.take(), "-Score:11 -Rules +Rules +Score");
}

#[test]
fn reset_goes_on_when_a_dispose_system_brings_the_value_back() {
    let (mut app, journal) = game();
    let bring_back = |mut commands: Commands| commands.insert_resource(Score(5));
    let clock = Singleton::<Clock>::lazy(|| Clock).on_dispose_system(bring_back);
    app.add_services(clock).read::<Clock>();
    journal.take();

    app.world_mut().remove_resource::<Score>();
    app.reset_service::<Score>().reset_service::<Clock>();
    assert_eq!(journal.take(), "-Score:5 +Score");
}

#[test]
fn optional_input_that_is_registered_later() {
    let mut app = app();
    let rate = |rules: Option<Res<Rules>>| Score(rules.map_or(0, |rules| rules.0));
    app.add_services(ManagedResource::<Score>::from_system(rate).preload())
        .update();
    assert_eq!(score(&app), Some(0));
    app.add_services(ManagedResource::<Rules>::from_system(|| Rules(10)))
        .update();
    assert_eq!(score(&app), Some(10));
}

#[test]
fn replacing_a_plain_resource_is_logged() {
    let mut app = app();
    app.insert_resource(Rules(1))
        .add_services(ManagedResource::<Rules>::from_system(|| Rules(10)).preload())
        .update();
    assert_eq!(app.world().resource::<Rules>().0, 10);
    assert_one_says(warnings(), &["`Rules`", "replaces"]);
    app.reset_service::<Rules>();
    assert_none(warnings());
}

/// The system knows nothing of the locator.
fn game() -> (App, Journal) {
    let (mut app, journal) = (app(), Journal::default());
    app.add_systems(Update, |mut score: ResMut<Score>| score.0 += 1)
        .add_services(recipes(&journal))
        .update();
    (app, journal)
}

fn recipes(journal: &Journal) -> impl Recipes + use<> {
    let [score_built, score_disposed, rules_built] = [(); 3].map(|()| journal.clone());
    let score = ManagedResource::<Score>::from_system(move |rules: Res<Rules>| {
        score_built.note("+Score");
        Score(rules.0)
    });
    let rules = ManagedResource::<Rules>::from_system(move || {
        rules_built.note("+Rules");
        Rules(10)
    });
    (
        score.on_dispose(move |score| score_disposed.note(format!("-Score:{}", score.0))),
        rules.on_dispose(journal.hook("-Rules")),
    )
}

fn score(app: &App) -> Option<u32> {
    app.world().get_resource::<Score>().map(|score| score.0)
}

#[derive(Resource)]
struct Rules(u32);

#[derive(Resource)]
struct Score(u32);
